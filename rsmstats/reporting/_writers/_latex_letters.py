"""What a LaTeX page declares, so that pdflatex can print letters that its fonts lack."""

import unicodedata

_FALLBACK = r"""% pdflatex prints a stand-in for a character that it lacks. To see the character
% itself, load a font that has it with fontspec, and compile with lualatex or xelatex.
\newcommand{\fallback}[3]{\ifdefined\DeclareUnicodeCharacter
  \ifcsname u8:\detokenize{#1}\endcsname\else\DeclareUnicodeCharacter{#2}{#3}\fi\fi}"""
# The American Mathematical Society's Cyrillic is in even the smallest installation.
_CYRILLIC_FONT = r"""\DeclareFontFamily{U}{wncy}{}
\DeclareFontShape{U}{wncy}{m}{n}{<->wncyr10}{}
\DeclareFontShape{U}{wncy}{m}{it}{<->wncyi10}{}
\DeclareFontShape{U}{wncy}{bx}{n}{<->wncyb10}{}
\DeclareRobustCommand{\cyrillic}[1]{{\fontencoding{U}\fontfamily{wncy}\selectfont#1\kern0pt}}"""
# The places in that font of the Russian capitals in their order, and of some further ones.
_RUSSIAN = (65, 66, 86, 71, 68, 69, 17, 90, 73, 18, 75, 76, 77, 78, 79, 80)
_RUSSIAN_REST = (82, 83, 84, 85, 70, 72, 67, 81, 88, 87, 95, 89, 94, 3, 16, 23)
_CAPITALS = dict(enumerate((*_RUSSIAN, *_RUSSIAN_REST), start=0x410))
_CAPITALS |= {0x401: 19, 0x402: 6, 0x404: 5, 0x405: 22, 0x406: 4, 0x408: 74, 0x409: 1, 0x40A: 0}
_CAPITALS |= {0x40B: 7, 0x40F: 2}
_PLACES = {chr(code): place for code, place in _CAPITALS.items()}
_PLACES |= {letter.lower(): p + (8 if p < 32 else 32) for letter, p in _PLACES.items()}
# The places of the accents, by their combining characters.
_ACCENTS = {"\u0301": 38, "\u0306": 64, "\u0308": 32}


def declarations(text: str) -> list[str]:
    """Return the lines of a preamble for the characters of `text` that are not ASCII."""
    letters = {char: _cyrillic(char) for char in sorted(set(text)) if not char.isascii()}
    lines = [
        rf"\fallback{{{char}}}{{{ord(char):04X}}}{{{code or f'{{[U+{ord(char):04X}]}}'}}}"
        for char, code in letters.items()
    ]
    font = [_CYRILLIC_FONT] if any(letters.values()) else []
    return [_FALLBACK, *font, *lines] if lines else []


def _cyrillic(char: str) -> str:
    base, *marks = list(char if char in _PLACES else unicodedata.normalize("NFD", char))
    if base not in _PLACES or not set(marks) <= _ACCENTS.keys():
        return ""
    accent = rf"\accent{_ACCENTS[marks[0]]}" if marks else ""
    return rf"\cyrillic{{{accent}\char{_PLACES[base]}}}"
