"""The library's sentences, reworded for a report's reader, who may have no Python.

Sentences are ordinary strings, and their authors need follow only three habits.

- Write a response or a term by its label, such as ``np.log(cost)`` or ``time:temp``. It is
  typeset here.
- Give Python a parenthesis or a sentence of its own, and let it look like code: "Leave a
  margin (confidence=0.9)." or "Use steepest()." It is left out here.
- Name the response once in a caution, and put the figures in a parenthesis. Cautions that
  differ in nothing else are merged here.
"""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence

from rsmstats._base._checks import join_words

# While a text is edited, each name or finished piece of it is one private-use character.
_FIRST_MARK = 0xF0000
_MARKS = r"\U000f0000-\U000ffffd"
_PIECE = f"[{_MARKS}]"
# An innermost call that holds a name. Its options may be calls too, as in C(k, Sum(omit=1)).
_CALL = re.compile(rf"(?<![\w.])([A-Za-z_][\w.]*)\(([^()]*{_PIECE}(?:[^()]|\([^(){_MARKS}]*\))*)\)")
_GROUP = re.compile(rf"(?<=[(*/+\-])\(([^()]*{_PIECE}[^()]*)\)")
_POWER = re.compile(rf"({_PIECE}) ?(?:\^|\*\*) ?(-?\d+(?:\.\d+)?)(?!\.?\d)")
_PRODUCT = re.compile(rf"(?<={_PIECE}):(?={_PIECE})")
_LEVEL = r"(?<=\S)\[(?:[TSHD]\.)?(?P<level>[^\]]*)\]"
_EXPONENT = re.compile(r"(?<![\w.])(\d+(?:\.\d+)?)e([-+]\d+)\b")
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_ROOTS = {"0.5": "√", "-0.5": "1/√"}
_TIMES = " \N{MULTIPLICATION SIGN} "
_MINUS = "\N{MINUS SIGN}"
_MACROS = {
    "FO": "linear terms in",
    "SO": "second-order terms in",
    "SC": "special cubic terms in",
    "FC": "cubic terms in",
    "TWI": "two-factor interactions of",
    "PQ": "squares of",
}
_FUNCTIONS = {
    "log": "ln",
    "log10": "log₁₀",
    "log2": "log₂",
    "sqrt": "√",
    "logit": "logit",
    "center": "centred",
    "standardize": "standardised",
    "scale": "standardised",
    "bs": "spline of",
    "cr": "spline of",
    "cc": "cyclic spline of",
}
#: Code that has a name in words, and so may stand anywhere in a sentence.
_GLOSSARY = {
    "R-squared": "R²",
    "true value (ci)": "true value",
    "new run (pi)": "new run",
    "errors='constant'": "constant variance",
    "errors='unequal'": "unequal variances",
    "errors='crn'": "common random numbers",
    "errors='crn-gls'": "common random numbers",
    "errors='hc3'": "robust standard errors",
    "errors='hac'": "standard errors that allow for autocorrelation",
    "noise_data": "the noise data",
    "noise_cov": "covariance of the noise factors",
    "control_sd": "the wander",
}
#: An option, a call, a flag of the command, or a function that the reader is told to use.
_PYTHON = re.compile(
    r"\b[a-z_]+=(?!=)|\b[Tt]he option\b|(?<!\S)--[a-z]"
    r"|\w\((?:\.\.\.)?\)|\b(?:FO|SO|TWI|PQ)\(|\b(?:rsm|rsmstats|plots|np)\.\w"
    r"|\b(?:[Uu]se|[Gg]ive|with|or) [a-z]+_[a-z]|\([a-z]+_[a-z_]+\)"
    r"|\b[Uu]se (?:optimize|pareto|bootstrap)\b"
)
#: A row with its label in a DataFrame. If that only counts from zero, it is left out.
_ROW = re.compile(r"row (\d+) \(index (\d+)\)")
#: The sign of a product, which two symbols with subscripts do without.
_BETWEEN_SYMBOLS = re.compile(rf"(?<=[₀-₉²³])\s{_TIMES.strip()}\s(?=x[₀-₉])")
_CHOICE = re.compile(r"\b(family|link)='(\w+)'")
_ASIDE = re.compile(r" \((?:[^()]|\([^()]*\))*\)")


class Wording:
    """Rewords text in which the analyst's own `names` may appear. They stay as they are.

    So does any whole text in `literal`.
    """

    def __init__(self, names: Iterable[str] = (), literal: Collection[str] = ()) -> None:
        own = {name: name for name in map(str, names) if name}
        # A bare number is never taken for a name, since powers and figures look the same.
        bare = {name: name for name in own if not re.fullmatch(r"[\d.\W]+", name)}
        quoted = {f"`{name}`": name for name in own}
        quoted |= {f"Q({mark}{name}{mark})": name for name in own for mark in "'\""}
        self._known, self._literal = _GLOSSARY | quoted | bare, frozenset(literal)
        words = "|".join(map(re.escape, sorted(self._known, key=len, reverse=True)))
        self._pattern = re.compile(rf"(?<![\w.])(?:{words})(?![\w(]|\.\w)|{_LEVEL}")

    def name(self, text: str) -> str:
        """Typeset a label or a heading: ``ln cost``, ``time²``."""
        return text if text in self._literal else self._draft(text).finished()

    def sentences(self, text: str) -> str:
        """Typeset a paragraph, and leave out its advice on Python."""
        if text in self._literal:
            return text
        draft = self._draft(text)
        draft.text = _without_python(draft.text)
        return draft.finished()

    def equation(self, text: str, symbols: Mapping[str, str]) -> str:
        """Typeset an equation, with `symbols` for names. A line may break only before a sign."""
        draft = self._draft(text, symbols)
        draft.text = draft.text.replace(" - ", f" {_MINUS} ").replace("= -", f"= {_MINUS}")
        draft.text = re.sub(rf" (?![+{_MINUS}] )", "\N{NO-BREAK SPACE}", draft.text)
        text = draft.finished()
        return _BETWEEN_SYMBOLS.sub("", text) if symbols else text

    def _draft(self, text: str, symbols: Mapping[str, str] = {}) -> "_Draft":
        draft = _Draft()

        def set_aside(match: re.Match[str]) -> str:
            if match["level"] is None:
                name = self._known[match[0]]
                return draft.piece(symbols.get(name, name))
            return f"[{draft.piece(match['level'])}]"

        draft.text = self._pattern.sub(set_aside, text)
        draft.typeset()
        return draft


class _Draft:
    """A text whose names are set aside, so that no edit can touch them."""

    def __init__(self) -> None:
        self.text = ""
        self._pieces: dict[int, str] = {}

    def piece(self, text: str) -> str:
        """Set a finished piece aside, and return the character that stands for it."""
        mark = _FIRST_MARK + len(self._pieces)
        self._pieces[mark] = text.translate(self._pieces)
        return chr(mark)

    def finished(self) -> str:
        """Return the text with its pieces back in place."""
        return _symbols(self.text).translate(self._pieces)

    def typeset(self) -> None:
        """Turn calls, levels, powers and products into pieces, from the inside out."""
        text, before = (
            _CHOICE.sub(lambda m: f"the {m[2]} {m[1]}".replace("_", " "), self.text),
            None,
        )
        while text != before:
            before = text
            text = _GROUP.sub(lambda group: self.piece(f"({self._arithmetic(group[1])})"), text)
            text = _CALL.sub(self._call, text)
        text = re.sub(rf"({_PIECE})(\[{_PIECE}\])", lambda m: self.piece(f"{m[1]} {m[2]}"), text)
        text = _PRODUCT.sub(_TIMES, _POWER.sub(self._power, text))
        self.text = re.sub(rf" ?\* ?(?={_PIECE})", _TIMES, text)

    def _call(self, call: re.Match[str]) -> str:
        function = re.sub(r"^(np|numpy|math)\.", "", call[1])
        first, _, rest = call[2].partition(",")
        if function in _MACROS:
            start = "with " if call.string.endswith("model ", 0, call.start()) else ""
            return self.piece(f"{start}{_MACROS[function]} {join_words(call[2].split(', '))}")
        if function in ("square", "power"):
            base, power = self.piece(self._arithmetic(first)), rest.strip() or "2"
            return self.piece(self._arithmetic(f"{base}^{power}"))
        inner = self._arithmetic(first)
        if function in ("C", "I"):
            return self.piece(f"({inner})" if re.search(f"[+{_MINUS}<>=≤≥]", inner) else inner)
        if function == "log1p":
            return self.piece(f"ln(1 + {inner})")
        if function not in _FUNCTIONS:
            return self.piece(f"{function}({self._arithmetic(call[2])})")
        word = _FUNCTIONS[function]
        if len(inner) > 1:
            return self.piece(f"{word}({inner})")
        return self.piece(word + ("" if function == "sqrt" else " ") + inner)

    def _arithmetic(self, text: str) -> str:
        text = re.sub(r"(?<!\*) ?\*(?!\*) ?", _TIMES, _POWER.sub(self._power, text.strip()))
        text = re.sub(r"(?<=[^\se(^*]) ?- ?", f" {_MINUS} ", text)
        return _symbols(text.replace("**", "^"))

    def _power(self, power: re.Match[str]) -> str:
        base, exponent = power[1].translate(self._pieces), power[2]
        if not re.fullmatch(r"\w+|\([^()]*\)", base):
            base = f"({base})"
        if exponent in _ROOTS:
            return self.piece(_ROOTS[exponent] + base)
        # Unicode has no raised decimal point.
        return self.piece(
            base + (f"^{exponent}" if "." in exponent else exponent.translate(_RAISED))
        )


def _symbols(text: str) -> str:
    for code, symbol in (("<=", "≤"), (">=", "≥"), ("==", "="), ("!=", "≠")):
        text = re.sub(f" ?{code} ?", f" {symbol} ", text)
    return powers_of_ten(text)


def powers_of_ten(text: str) -> str:
    """Write numbers such as ``1.2e-05`` in scientific notation."""
    return _EXPONENT.sub(lambda m: f"{m[1]}{_TIMES}10{str(int(m[2])).translate(_RAISED)}", text)


def _without_python(text: str) -> str:
    """Drop each parenthesis, clause after a semicolon, or sentence that names Python.

    The opening clause always stays, so that no caution can be lost.
    """
    text = _ASIDE.sub(lambda aside: "" if _PYTHON.search(aside[0]) else aside[0], text)
    text = _ROW.sub(lambda row: f"row {row[1]}" if int(row[1]) == int(row[2]) + 1 else row[0], text)
    kept = []
    for position, sentence in enumerate(re.split(r"(?<=[^.]\.) ", text)):
        first, *rest = sentence.split("; ")
        if position == 0 or not _PYTHON.search(first):
            plain = "; ".join([first, *(each for each in rest if not _PYTHON.search(each))])
            kept.append(plain + "." if sentence.endswith(".") and plain[-1:] != "." else plain)
    return " ".join(kept)


def merged(cautions: Iterable[str], responses: Sequence[str]) -> list[str]:
    """Make one caution of those that differ only in their response and their parentheses."""
    names = "|".join(map(re.escape, sorted(responses, key=len, reverse=True)))
    groups: dict[tuple[str, ...], dict[str, list[str]]] = {}
    originals: dict[tuple[str, ...], str] = {}
    for caution in dict.fromkeys(cautions):
        before, *rest = re.split(rf"(?<![\w(:])({names})(?![\w):^])", caution, maxsplit=1)
        key: tuple[str, ...] = (caution,)
        if names and rest:
            name, after = rest
            after = re.sub(rf"(?<!\w){re.escape(name)}(?!\w)", "the response", after)
            shape = (_ASIDE.sub("", before), _ASIDE.sub("", after))
            key = key if name in groups.get(shape, ()) else shape
            groups.setdefault(key, {})[name] = _ASIDE.findall(before + after)
        originals.setdefault(key, caution)
    return [
        _one_for_all(*key, details=groups[key]) if len(groups.get(key, ())) > 1 else caution
        for key, caution in originals.items()
    ]


def _one_for_all(*around: str, details: dict[str, list[str]]) -> str:
    before, after = around
    # "Each of" keeps the sentence's verb in the singular.
    listed = join_words(name + "".join(asides) for name, asides in details.items())
    if len({tuple(asides) for asides in details.values()}) == 1:
        shared = "".join(next(iter(details.values())))
        listed, after = (
            join_words(details),
            re.sub(r"(?=\.( |$))", lambda _: shared, after, count=1),
        )
    return f"{before}{'each' if before else 'Each'} of {listed}{after}"
