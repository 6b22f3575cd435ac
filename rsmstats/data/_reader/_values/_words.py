"""Words with a special meaning in tables: gaps, units and the labels of summary rows."""

import re

# These say "no value" in any column. NA and NaN are so usual that they need no remark.
USUAL_GAPS = ("", "NA", "NaN", "nan")
_SHEET_ERRORS = {"#n/a", "#nv", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"}
GAPS = {"", "na", "n/a", "n.a.", "n.a", "nan", "<na>", "*", ".", "•", "·"} | _SHEET_ERRORS
# These could be labels ("-" for low, "null" for a control), so only numeric columns lose them.
NUMERIC_GAPS = GAPS | {"-", "--", "---", "?", "..", "...", "null", "missing"}

SIGNS = {"-": -1.0, "+": 1.0}
CURRENCIES = "$€£¥"

_SYMBOL = (
    "[nµμumcdkMG]?(?:m|g|l|s|mol|pa|bar|hz|v|a|w|wh|j|n|nm|da|cal|ohm|ω|p|ps|st|t)"
    "|%|‰|[°º] ?[cf]?|℃|deg(?:rees?)?(?: ?[cf])?|c|f|k|celsius|fahrenheit|kelvin"
    "|(?:sec|second|min|minute|h|hr|hour|d|day|week|year|gram|litre|liter|metre|meter|lb|unit)s?"
    "|psi[ag]?|ksi|atm|torr|mmhg|rpm|ppm|ppb|phr|in|inch|ft|oz|gal|cc|eq|equiv|db|rad|sccm"
    "|percent|pct|(?:wt|vol|mol)\\.? ?%|usd|eur|gbp|[$€£¥]|shore ?[ad]"
)
_POWER = f"(?:{_SYMBOL})(?:\\^?-?[123]|[²³]|⁻¹)?"
UNIT = re.compile(f"(?:1?/)?{_POWER}(?: ?[/·*. ] ?{_POWER}){{0,3}}", re.IGNORECASE)
NO_UNIT = re.compile(r"[(\[].*[)\]]|-+|coded(?: units)?|none|unitless|dimensionless", re.IGNORECASE)

_PREFIX = "(?:grand |sub-?|sub |overall |column )?"
_SUM = (
    f"{_PREFIX}(?:totals?|sums?)|summe|gesamt|somme|suma|somm?a|totale|totaal|итого|合[计計]|总计"
)
_TOTAL = (
    f"{_SUM}|\u03c3|∑|{_PREFIX}(?:averages?|avg|ave|means?)"
    "|mittelwert|durchschnitt|moyenne|promedio|m[eé]dia|gemiddelde|среднее|平均"
)
_SPREAD = (
    r"s\.?d|st(?:d|andard)?\.? ?(?:dev(?:iation)?|err(?:or)?)|std|se|var(?:iance)?|cv|rsd"
    "|min(?:imum)?|max(?:imum)?|median|range|count|n"
)
SUM = re.compile(rf"(?:{_SUM})\.? ?[:=]?", re.IGNORECASE)
TOTAL = re.compile(rf"(?:{_TOTAL})\.? ?[:=]?", re.IGNORECASE)
TOTAL_PHRASE = re.compile(rf"(?:.{{1,30}} )?(?:{_TOTAL})\.?(?: .{{1,30}})?[:=]?", re.IGNORECASE)
SPREAD = re.compile(rf"(?:{_SPREAD})\.? ?[:=]?", re.IGNORECASE)
