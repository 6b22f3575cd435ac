"""Import of optional packages."""

from importlib import import_module
from typing import Any

from rsmstats.errors import MissingExtraError


def require(module: str, extra: str = "report") -> Any:
    """Import an optional module, or say which extra provides it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"This needs {module.partition('.')[0]}, which comes with the {extra!r} extra: "
            f"pip install 'rsmstats[{extra}]'."
        ) from error
