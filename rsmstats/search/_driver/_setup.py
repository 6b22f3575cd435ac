"""The checked arguments of a search, and the methods that can be asked for by name."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

from rsmstats._base._checks import check_choice, check_count, join_names
from rsmstats.errors import RSMError
from rsmstats.search._methods._approximation import SPSA, KieferWolfowitz
from rsmstats.search._methods._auto._auto_method import Auto
from rsmstats.search._methods._box_wilson._box_wilson_method import BoxWilson
from rsmstats.search._methods._direct import HookeJeeves, OneFactor, SuccessiveQuadratic
from rsmstats.search._methods._economic import EconomicStop
from rsmstats.search._methods._grsm._grsm_method import GRSM
from rsmstats.search._methods._strong import Strong
from rsmstats.search._planned_runs import Run
from rsmstats.search._protocol import Method
from rsmstats.search._search_constraints import SearchConstraints, parse_limits
from rsmstats.search._search_factors import FactorSpace, read_space
from rsmstats.search._streams import Seed, draw_seed

_RESPONSE_SURFACE: tuple[type[Method], ...] = (Auto, BoxWilson, Strong, GRSM)
_OTHERS = (OneFactor, HookeJeeves, SuccessiveQuadratic, KieferWolfowitz, SPSA)
METHODS = {cls._name: cls for cls in _RESPONSE_SURFACE + _OTHERS}


def find_method(method: str | Method) -> Method:
    """Return a configured method as it is, and a named one with its defaults."""
    if isinstance(method, Method):
        return method
    if isinstance(method, type) and issubclass(method, Method):
        raise RSMError(f"method must be a name or an instance: write {method.__name__}().")
    return METHODS[check_choice(method, METHODS, "method")]()


@dataclass(frozen=True, eq=False)
class SearchSetup:
    """Everything that determines a search, apart from the simulator."""

    space: FactorSpace
    limits: SearchConstraints
    objective: str | None
    maximize: bool
    method: Method
    budget: int
    final_replications: int
    stop: EconomicStop | None
    crn: bool
    seed: Seed
    # The user's own seed, for reports to state; None if it was no integer.
    rng: int | None
    earlier: tuple[Run, ...] = ()

    @property
    def sign(self) -> float:
        """The multiplier that turns the objective into one to minimise."""
        return -1.0 if self.maximize else 1.0

    @property
    def unnamed(self) -> str:
        """The name for the response of a simulator that returns a bare number."""
        return self.objective or ("response" if "y" in self.space.factors else "y")


def make_setup(
    start: Any,
    *,
    budget: int,
    maximize: bool = False,
    method: str | Method,
    bounds: Any,
    objective: str | None,
    subject_to: Any = (),
    crn: bool,
    rng: Any,
    stop: EconomicStop | None = None,
    final_replications: int | None = 0,
) -> SearchSetup:
    """Check the arguments, so that a mistake costs no run."""
    space = read_space(start, bounds)
    limits = parse_limits(subject_to, space.factors)
    chosen = find_method(method)
    _check_honored(limits, chosen)
    budget = check_count(budget, "budget")
    if final_replications is None:
        final_replications = chosen._final_replications(budget)
    if check_count(final_replications, "final_replications", 0) > budget:
        raise RSMError(
            f"final_replications ({final_replications}) come out of the budget ({budget}), "
            "so they cannot exceed it."
        )
    if objective is not None and (not isinstance(objective, str) or objective in space.factors):
        raise RSMError(f"The objective must be the name of a response; got {objective!r}.")
    if stop is not None and not isinstance(stop, EconomicStop):
        raise RSMError(f"stop must be a rule such as EconomicStop(cost=2); got {stop!r}.")
    if crn not in (True, False):
        raise RSMError(f"crn must be True or False; got {crn!r}.")
    return SearchSetup(
        space=space,
        limits=limits,
        objective=objective,
        maximize=maximize,
        method=chosen,
        budget=budget,
        final_replications=int(final_replications),
        stop=stop,
        crn=bool(crn),
        seed=draw_seed(rng),
        rng=int(rng) if isinstance(rng, Integral) else None,
    )


def _check_honored(limits: SearchConstraints, method: Method) -> None:
    for label, noisy in zip(limits.labels, limits.noisy, strict=True):
        claim = "_honors_response_constraints" if noisy else "_honors_factor_constraints"
        if not getattr(method, claim):
            able = [name for name, cls in METHODS.items() if getattr(cls, claim)]
            advice = "" if noisy else " A limit on a single factor belongs in bounds."
            raise RSMError(
                f"Method {method._name!r} cannot honour the constraint {label!r}. "
                f"Use method {join_names(able, 'or')}.{advice}"
            )
