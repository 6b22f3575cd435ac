"""Escaping of users' text for each output format."""

import html as _html
import re

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+")
_MARKDOWN = re.compile(r"[\\`*_\[\]<>|$&~#^]")
_LIST_MARK = re.compile(r"^(\d*)([-+.)])(?=\s)")
_LATEX = str.maketrans(
    {char: f"\\{char}" for char in "#$%&_{}"}
    | {char: f"{{{char}}}" for char in "[]*"}  # special straight after \\ or \item
    | {
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        '"': r"\textquotedbl{}",
    }
)


def text(value: str) -> str:
    """Keep text on one line, and keep control codes away from terminals."""
    return _CONTROL.sub(" ", value)


def html(value: str) -> str:
    """Escape for an HTML element or a quoted attribute."""
    return _html.escape(text(value))


def markdown(value: str) -> str:
    """Escape for a Markdown paragraph, heading or table cell."""
    return _LIST_MARK.sub(r"\1\\\2", _MARKDOWN.sub(r"\\\g<0>", text(value)))


def latex(value: str) -> str:
    """Escape for LaTeX's text mode."""
    return re.sub(r"-(?=-)", "-{}", text(value).translate(_LATEX))
