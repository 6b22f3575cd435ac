"""The methods that can be asked for by name."""

from rsmstats._base._checks import check_choice, join_names
from rsmstats.errors import RSMError
from rsmstats.search._methods._approximation import SPSA, KieferWolfowitz
from rsmstats.search._methods._auto import Auto
from rsmstats.search._methods._box_wilson._box_wilson_method import BoxWilson
from rsmstats.search._methods._direct import HookeJeeves, OneFactor
from rsmstats.search._methods._grsm._grsm_method import GRSM
from rsmstats.search._methods._quadratic import SuccessiveQuadratic
from rsmstats.search._methods._strong._strong_method import Strong
from rsmstats.search._protocol import Method

_CLASSES: tuple[type[Method], ...] = (
    Auto,
    BoxWilson,
    Strong,
    GRSM,
    OneFactor,
    HookeJeeves,
    SuccessiveQuadratic,
    KieferWolfowitz,
    SPSA,
)
METHODS = {cls._name: cls for cls in _CLASSES}


def find_method(method: str | Method) -> Method:
    """Return a configured method as it is, and a named one with its defaults."""
    if isinstance(method, Method):
        return method
    if isinstance(method, type) and issubclass(method, Method):
        raise RSMError(f"method must be a name or an instance: write {method.__name__}().")
    return METHODS[check_choice(method, METHODS, "method")]()


def methods_that(claim: str) -> str:
    """List the methods whose attribute `claim` is true, for a message."""
    return join_names((name for name, cls in METHODS.items() if getattr(cls, claim)), "or")
