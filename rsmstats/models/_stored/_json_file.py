"""The file that holds a document."""

import json
import os
from pathlib import Path
from typing import Any

from rsmstats._base._checks import join_names
from rsmstats._base._files import write_atomically
from rsmstats.errors import RSMError
from rsmstats.models._estimators._estimator import Fitted
from rsmstats.models._formula._caller import Captured
from rsmstats.models._stored._document import FORMAT, from_document

_SIGNS_OF_DAMAGE = (
    ArithmeticError,
    AttributeError,
    LookupError,
    RecursionError,
    TypeError,
    ValueError,
)


def write_file(path: str | os.PathLike[str], document: dict[str, Any]) -> Path:
    """Replace the file whole, or not at all."""
    models = [model for part in document.get("parts", [document]) for model in part["models"]]
    constants = (pair for model in models for pair in model["constants"].items())
    if code := {name: None for name, value in constants if isinstance(value, Captured)}:
        raise RSMError(
            f"The model needs your own {join_names(code)}, and a saved model holds no functions or "
            "objects. Write the term with numpy's functions, or add it to the data as a column. "
            "The fit can be pickled if they can."
        )
    content = f"{_laid_out(document)}\n".encode(errors="backslashreplace")
    return write_atomically(path, content, overwrite=True)


def _laid_out(value: Any, indent: str = "") -> str:
    """Write JSON with one entry a line, but a whole column on one."""
    inner = f"{indent}  "
    if isinstance(value, dict) and len(value) > 1:
        lines = [f"{_laid_out(key)}: {_laid_out(each, inner)}" for key, each in value.items()]
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        lines = [_laid_out(each, inner) for each in value]
    else:
        return json.dumps(value, ensure_ascii=False, allow_nan=False)
    opening, closing = "{}" if isinstance(value, dict) else "[]"
    return f"{opening}\n{inner}" + f",\n{inner}".join(lines) + f"\n{indent}{closing}"


def read_file(path: str | os.PathLike[str], *, trusted: bool) -> tuple[list[Fitted], bool]:
    """Return the models in a file, and whether they were saved as a `MultiSurface`."""
    if not isinstance(path, str | os.PathLike):
        raise RSMError(f"load takes the path of a saved model; got {type(path).__name__}.")
    name = repr(str(path))
    try:
        document = json.loads(Path(path).expanduser().read_bytes())
    except OSError as error:
        raise RSMError(f"Cannot read {name}: {error.strerror or error}.") from error
    except (ValueError, RecursionError) as error:
        raise RSMError(
            f"{name} is damaged, or is not a saved model: it is not valid JSON ({error})."
        ) from error
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise RSMError(f"{name} is not a saved model. Write one with fit.save, or analyze --save.")
    try:
        return from_document(document, trusted=trusted), bool(document["several"])
    except RSMError as error:
        raise RSMError(f"Cannot load {name}. {error}") from error
    except MemoryError as error:
        raise RSMError(f"Cannot load {name}: its model needs more memory than there is.") from error
    except _SIGNS_OF_DAMAGE as error:
        fault = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise RSMError(f"{name} is damaged: {fault}. Restore it, or save it again.") from error
