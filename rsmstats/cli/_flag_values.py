"""The values of flags: NAME=VALUE pairs and numbers with colons between them."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from rsmstats.errors import RSMError

T = TypeVar("T")


def pairs(texts: Iterable[str] | None, flag: str, read: Callable[[str, str], T]) -> dict[str, T]:
    """Read NAME=VALUE arguments. A bare name has an empty value."""
    found = {}
    for text in texts or ():
        name, _, value = text.rpartition("=") if "=" in text else (text, "", "")
        if name.strip() in found:
            raise RSMError(f"{flag} names {name.strip()!r} twice.")
        found[name.strip()] = read(name.strip(), value.strip())
    return found


def numbers(flag: str, form: str, *, optional: bool = False) -> Callable[[str, str], list[Any]]:
    """Return a reader of values such as ``80:90``, where `form` is ``LOW:HIGH``.

    With `optional`, a number that is left empty reads as None.
    """

    def read(name: str, text: str) -> list[Any]:
        try:
            values = [None if optional and not part else float(part) for part in text.split(":")]
        except ValueError:
            values = []
        if len(values) != len(form.split(":")):
            hint = "; either may be empty" if optional else ""
            raise RSMError(f"{flag} needs the numbers {form} for {name!r}{hint}; got {text!r}.")
        return values

    return read


def bounds(texts: Iterable[str] | None) -> dict[str, list[Any]]:
    """Read the values of --bounds."""
    return pairs(texts, "--bounds", numbers("--bounds", "LOW:HIGH", optional=True))


def discrete_values(name: str, text: str) -> list[float]:
    """Read the values of --discrete, which have commas or else colons between them."""
    try:
        return [float(part) for part in text.split(":" if ":" in text else ",")]
    except ValueError:
        raise RSMError(
            f"--discrete needs the numbers that {name!r} can take, as in {name}=20,40,80; "
            f"got {text!r}."
        ) from None


def number_or_text(text: str) -> float | str:
    """Read a number if the text is one."""
    try:
        return float(text)
    except ValueError:
        return text.strip()
