"""Which settings are safe: the entry point and its result."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from rsmstats._base._checks import check_alpha, join_names, warn
from rsmstats.errors import ExtrapolationWarning, RSMError
from rsmstats.geometry._region import Region
from rsmstats.models._interface import Fits
from rsmstats.optimum._design_space._radial_chance import chance_of
from rsmstats.optimum._design_space._safe_settings import SafeSettings
from rsmstats.optimum._design_space._safest import Safest
from rsmstats.optimum._design_space._space_summary import describe
from rsmstats.optimum._fitted_responses import FittedModel
from rsmstats.optimum._own_units import warn_of_scales
from rsmstats.optimum._run_evidence import extrapolation
from rsmstats.optimum._solver._constrained_problem import read_problem
from rsmstats.optimum._solver._domains import require_defined
from rsmstats.summary import Summary
from rsmstats.summary._note import note
from rsmstats.summary._phrase import phrase
from rsmstats.summary._result import Result


class DesignSpace(SafeSettings, Result):
    """The probability that a new run meets its limits, as `design_space` returns it.

    Attributes
    ----------
    point : Series
        The safest settings in natural units, then the chosen levels and anything else held.
    value : float
        The probability there, taking the point as fixed.
    adjusted : float
        The same, allowing for the bias from choosing the point, and any terms, from these runs.
    lower : float
        The lower end of a 95% confidence interval for the true share of runs that meet the limits
        there. It allows for the same. `adjusted` is right only on average over experiments.
    ranges : DataFrame or None
        The ``low`` and ``high`` of each factor in the box of largest volume whose every point
        keeps `level`, at the levels in `point`. It is None if no setting reaches `level`.
    level, control_sd
        As given.
    """

    def summary(self) -> Summary:
        """Return the safest settings, the ranges and the risk of each limit, in plain words."""
        return describe(self)

    def _labels(self) -> list[str]:
        return [each.label for each in self._limited]


def design_space(
    model: Fits | Sequence[Fits],
    *,
    subject_to: str | Iterable[str],
    level: float = 0.9,
    control_sd: Mapping[str, float] | None = None,
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    region: Region | None = None,
    hold: Mapping[str, Any] | None = None,
    integer: str | Sequence[str] = (),
    discrete: Mapping[str, Sequence[float]] | None = None,
    n_starts: int | None = None,
) -> DesignSpace:
    """Find the settings at which one new run is likely to meet all its limits at once.

    The probability is from the multivariate t predictive distribution, so it counts the scatter
    of runs, the responses' correlations and the error in the fit. It is deterministic.

    Parameters
    ----------
    model : Surface, MultiSurface, or list of such
        The fitted responses.
    subject_to : str or sequence of str
        The limits, such as ``"62 <= viscosity <= 68"``, as for `optimize`. Those on factors
        alone say where to search.
    level : float, default 0.9
        The probability that every setting within the ranges must keep.
    control_sd : mapping of str to float, optional
        The standard deviations of independent normal errors in setting the factors.
    bounds, region, hold, integer, discrete
        As for `optimize`.
    n_starts : int, optional
        The number of starts; by default two, and two more for each free factor.

    Returns
    -------
    DesignSpace

    Warns
    -----
    RSMWarning
        If no setting reaches `level`, or the safest one is an extrapolation.

    References
    ----------
    Peterson, J. J. (2004). A posterior predictive approach to multiple response surface
    optimization. Journal of Quality Technology 36, 139-153.

    Genz, A. and Bretz, F. (2002). Comparison of methods for the computation of multivariate t
    probabilities. Journal of Computational and Graphical Statistics 11, 950-971.

    Examples
    --------
    >>> import rsmstats as rsm
    >>> data = rsm.load_example("chemical_process")
    >>> fits = rsm.fit_multi("yield + viscosity ~ SO(time, temp)", data)
    >>> space = rsm.design_space(fits, subject_to=["yield >= 78", "viscosity <= 76"])
    >>> bool(space.probability(space.ranges["low"]).item() >= 0.9)
    True
    """
    level = check_alpha(level, "level")
    problem = read_problem(
        model, subject_to, bounds, region, hold, None, "confidence", n_starts, integer, discrete
    )
    source, stated = problem.model, problem.stated
    if not isinstance(source, FittedModel):
        raise RSMError(
            "A design space needs the fit itself, since a model of mean and variance describes "
            "no single run. Hold each noise factor at its mean, and give its control_sd."
        )
    if not (limits := [each for each in stated if each.names & {*source.responses}]):
        raise RSMError(f"subject_to needs a limit on {join_names(source.responses, 'or')}.")
    if exact := [each.label for each in limits if each.sense == "=="]:
        raise RSMError(f"No run meets {join_names(exact)} exactly. Give a range in its place.")
    warn_of_scales(source, [], limits)
    setting_sd = source._read_control_sd(control_sd)
    # The probability is smooth and has few peaks, so a third of the usual starts will do.
    others = [each for each in stated if each not in limits]
    problem = replace(problem, stated=others, starts=n_starts or problem.starts // 3)
    if curved := [each.label for each in others if each.sense == "==" and not each.linear]:
        raise RSMError(f"No box of settings keeps {join_names(curved)}. Give a range in its place.")
    require_defined(problem, limits)
    objective = Safest(chance_of(source, limits, setting_sd))
    held = source._source.read_hold(hold, [*source.factors, *source._idle])
    space = DesignSpace(problem, objective, limits, level, setting_sd, held)
    if outside := extrapolation(source, space.point, safest=True):
        warn(outside, ExtrapolationWarning)
    if space.value < level:
        unmet = phrase(
            "No setting meets {limits} with probability {level:percent}. {remedy}",
            limits=[each.label for each in limits],
            level=level,
            remedy=note("design_space.unsafe").remedy,
        )
        warn(unmet)
    return space
