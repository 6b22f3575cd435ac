"""Test whether a point satisfies the Karush-Kuhn-Tucker conditions."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from rsmstats._base._checks import (
    Seed,
    as_generator,
    as_list,
    check_alpha,
    check_choice,
    check_count,
    warn,
)
from rsmstats._base._muting import muted
from rsmstats._base._typing import Array
from rsmstats.errors import ExtrapolationWarning, RSMWarning
from rsmstats.geometry._constraints import Constraint
from rsmstats.geometry._region import Region
from rsmstats.geometry._region_limits import EDGE
from rsmstats.inference._kkt import _kkt_cautions as doubts
from rsmstats.inference._kkt._curvature import Curvature
from rsmstats.inference._kkt._kkt_result import KKTTest
from rsmstats.inference._kkt._linearization import (
    Goal,
    Linearized,
    goal_hessian,
    linearize,
    mixture_constraint,
    nearest_ways,
    read_active,
    read_constraints,
    read_goal,
    read_point,
)
from rsmstats.inference._kkt._ratio_test import ratio_test
from rsmstats.inference._kkt._residual_test import bootstrap_test, wald_test
from rsmstats.inference._kkt._stationarity import (
    SLACK_SHARE,
    Gradients,
    SlackTests,
    Stationarity,
    screen_slacks,
)
from rsmstats.models._interface import Fits, Predictor, predictor_of, t_pvalue
from rsmstats.summary._format import settings
from rsmstats.summary._note import Note, note
from rsmstats.summary._phrase import phrase

METHODS = {"ratio": ratio_test, "wald": wald_test, "bootstrap": bootstrap_test}


def kkt_test(
    fits: Fits,
    at: Any,
    *,
    minimize: str | None = None,
    maximize: str | None = None,
    target: Mapping[str, float] | None = None,
    subject_to: str | Iterable[str] = (),
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    region: Region | None = None,
    hold: Mapping[str, Any] | None = None,
    active: str | Iterable[str] | None = None,
    method: str = "ratio",
    alpha: float = 0.1,
    slack_alpha: float | None = None,
    n_resamples: int = 9999,
    rng: Seed = None,
) -> KKTTest:
    """Test whether a point could be the optimum of a problem with noisy responses.

    The slacks are tested first, to find violated and binding constraints. The gradients are
    then tested for the Karush-Kuhn-Tucker conditions. With no binding constraint, that is
    the F test of a zero gradient, whatever the method.

    Slacks come from the point's own runs if there are at least four. Otherwise, and before the
    gradients reject a point, the models gain any second-order terms that they lack and that the
    runs can estimate. A caution says where that leaves curvature unknown.

    The point must not come from the same runs. The optimum of the fitted surfaces satisfies
    their conditions by construction; to test it, make fresh runs round it.

    Parameters
    ----------
    fits : Surface or MultiSurface
        Models of the responses near the point.
    at : mapping or Series
        The point, in natural units.
    minimize, maximize, target, subject_to
        As for `rsmstats.optimize`. Give exactly one of the three goals. Of a limit's alternatives,
        the one that the point meets best is tested.
    bounds : mapping of str to (float, float), optional
        Limits on factors; either may be None. The edge of the experiment is no limit
        unless it is given here or as `region`.
    region : Region, optional
        A region to which the point is confined, such as ``fits.region``.
    hold : mapping, optional
        Factors that are not free to change, levels of categoricals, and values of covariates.
    active : str or sequence of str, optional
        The constraints that are known to bind, by their text or their one variable.
        Equalities always bind. By default the slack tests decide.
    method : {"ratio", "wald", "bootstrap"}, default "ratio"
        The ratio test keeps its level and does not depend on units. The others are Angün's
        and Bettonvil's, which can reject too often with weak gradients or few runs. The bootstrap
        also has less power.
    alpha : float, default 0.1
        The significance level for the verdict "not optimal".
    slack_alpha : float, optional
        The level of all the two-sided slack tests together; by default a fifth of `alpha`.
        A larger one finds violations sooner, but overlooks more binding constraints.
    n_resamples : int, default 9999
        The draws of the bootstrap, and of mixture weights that have no exact form.
    rng : int or Generator, optional
        Their seed. Without one, only the bootstrap's result varies from call to call.

    Returns
    -------
    KKTTest

    References
    ----------
    Bettonvil, del Castillo and Kleijnen (2009), European Journal of Operational Research 199.
    Angün (2004), Black box simulation optimization, Tilburg University, chapter 4.
    Kleijnen (2014), Response surface methodology, section 6.

    Examples
    --------
    >>> import rsmstats as rsm
    >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
    >>> rsm.kkt_test(fit, {"time": 82, "temp": 172}, maximize="yield").verdict
    'not optimal'
    """
    subject_to = as_list(subject_to)
    models = predictor_of(fits).naming(minimize, maximize, target, subject_to)
    names = [*models.names, *models.coding.factors]
    alpha, method = check_alpha(alpha), check_choice(method, METHODS, "method")
    level = SLACK_SHARE * alpha if slack_alpha is None else check_alpha(slack_alpha, "slack_alpha")
    draws = check_count(n_resamples, "n_resamples", 100)
    generator = as_generator(0 if rng is None and method != "bootstrap" else rng)
    goal = read_goal(minimize, maximize, target, names)
    natural, held = read_point(models, at, hold)
    constraints = read_constraints(models, subject_to, bounds, region)

    def evaluate(way: list[Constraint]) -> Linearized:
        rows = partial(
            linearize, goal=goal, constraints=way, region=None, natural=natural, hold=held
        )
        return Curvature(models, natural, held, rows).problem()

    constraints = nearest_ways(models, goal, constraints, natural, held, evaluate)
    constraints += mixture_constraint(models, natural, constraints, region)
    place: dict[str, Any] = {
        "constraints": constraints,
        "region": region,
        "natural": natural,
        "hold": held,
    }
    curvature = Curvature(models, natural, held, partial(linearize, goal=goal, **place))
    if goal.target is not None and curvature.problem().values[0, 0] < goal.target:
        goal = replace(goal, sign=-1.0)
        curvature = Curvature(models, natural, held, partial(linearize, goal=goal, **place))
    problem = curvature.problem()
    stated = None if active is None else read_active(active, constraints, problem.labels, names)
    trial = _Trial(models, goal, problem, curvature, natural, held, stated, method, alpha, level)
    senses = [goal.row] if goal.target is None else []
    for caution in models.readings(senses, [], constraints).cautions:
        trial.keep(caution, RSMWarning)
    return trial.run(draws, generator, rng)


@dataclass(eq=False)
class _Trial:
    """One test in progress, which gathers its cautions as it goes."""

    fits: Predictor
    goal: Goal
    problem: Linearized
    curvature: Curvature
    natural: Array
    hold: dict[str, Any]
    stated: Array | None
    method: str
    alpha: float
    slack_alpha: float
    notes: list[Note] = field(default_factory=list)

    @cached_property
    def slacks(self) -> SlackTests:
        return self._slack_tests(self.problem)

    def _slack_tests(self, problem: Linearized) -> SlackTests:
        df = problem.df[1:]
        se, tolerance = problem.se[1:], problem.tolerance[1:]
        level = self.slack_alpha / problem.comparisons
        return screen_slacks(problem.slacks, se, tolerance, problem.equality, df, level)

    @cached_property
    def active(self) -> Array:
        chosen = self.slacks.binding if self.stated is None else self.stated | self.problem.equality
        # A constraint on held factors alone has no bearing on the others.
        movable = self.problem.values[1:, 1:].any(axis=1) | (self.problem.se[1:] > 0)
        return np.asarray(chosen & movable & ~self.slacks.violated)

    @cached_property
    def labels(self) -> list[str]:
        return [self.problem.labels[j] for j in np.flatnonzero(self.active)]

    @cached_property
    def gradients(self) -> Gradients:
        return self.problem.gradients(self.active, self.fits.sampling.uncertainty)

    @property
    def noisy(self) -> bool:
        return bool(self.problem.cov[np.r_[True, self.active], 1:].any())

    @property
    def suspect(self) -> Array:
        """The constraints whose estimated slack is on the wrong side."""
        return np.asarray((self.problem.slacks < 0) | self.problem.equality)

    def keep(self, caution: Note | None, category: type[Warning] | None = None) -> bool:
        """Keep a note, if there is one, and warn of it if it has a category."""
        if caution is not None:
            self.notes.append(caution)
            if category is not None:
                warn(caution, category)
        return caution is not None

    def run(self, draws: int, generator: np.random.Generator, rng: Seed) -> KKTTest:
        region = self.fits.region
        if (
            not region._contains(self.natural)
            or region._beyond_levels(self.natural, self.hold) > EDGE
        ):
            self.keep(note("kkt.extrapolation"), ExtrapolationWarning)
        if self.slacks.violated.any():
            verdict, outcome, informative = "infeasible", self._violation(), True
            used = self.problem.responses_in(np.r_[False, self.slacks.violated])
        else:
            used = self.problem.responses_in(np.r_[True, self.active])
            self.keep(doubts.dependent_responses(self.fits, used), RSMWarning)
            outcome = self._test(draws, generator)
            verdict = "not optimal" if outcome.pvalue < self.alpha else "consistent"
            if verdict == "not optimal" and (second := self._with_curvature(draws, generator, rng)):
                return second
            informative = verdict == "not optimal" or self._informative(outcome)
            if verdict == "consistent" and (self.slacks.pvalue[self.suspect] < self.alpha).any():
                informative = False
            self._check_limits(verdict)
        self.notes += doubts.lack_of_fit(self.fits, used)
        self.notes += doubts.doubtful_predictions(self.fits, used, self.natural, self.hold)
        self._check_curvature(verdict)
        return self._result(verdict, outcome, informative, draws, rng)

    def _with_curvature(
        self, draws: int, generator: np.random.Generator, rng: Seed
    ) -> KKTTest | None:
        """Return the test on models with further terms, if it overturns a rejection."""
        curvature = self.curvature
        if self.fits is not curvature.models or not curvature.can_correct(np.r_[True, self.active]):
            return None
        problem = curvature.problem(curved_gradients=True)
        notes = [*self.notes, note("kkt.curved_gradients")]
        with muted(RSMWarning):  # the first test has given the same warnings
            second = replace(self, fits=curvature.curved_models, problem=problem, notes=notes)
            test = second.run(draws, generator, rng)
        return test if test.verdict == "consistent" else None

    def _check_curvature(self, verdict: str) -> None:
        """A rejection also rests on the gradients, and on the constraints that were released."""
        rejected = verdict == "not optimal"
        limits = self.slacks.violated if verdict == "infeasible" else self.active | rejected
        values = np.r_[self.goal.target is not None and verdict != "infeasible", limits]
        self.notes += self.curvature.notes(values, np.r_[True, self.active] & rejected)

    def _violation(self) -> Stationarity:
        slacks, broken = self.slacks, np.flatnonzero(self.slacks.violated)
        pvalues = np.nan_to_num(slacks.pvalue[broken] * self.problem.comparisons)
        t = slacks.statistic[broken[pvalues.argmin()]]
        unknown = np.full(len(self.labels), np.nan)
        return Stationarity(-np.inf if np.isnan(t) else t, pvalues.min(), unknown, unknown)

    def _test(self, draws: int, generator: np.random.Generator) -> Stationarity:
        gradients, count = self.gradients, len(self.labels)
        dimension = gradients.values.shape[1]
        gradients.law.require(dimension, f"a test in {dimension} factors")
        # More constraints than factors are bound to be dependent, which needs no warning.
        dependent = self.keep(
            doubts.dependent_gradients(gradients, self.labels),
            RSMWarning if count <= dimension else None,
        )
        if dependent and self.method != "ratio":
            self.keep(note("kkt.ratio_test_used", method=self.method), RSMWarning)
        if dependent or not count:
            self.method = "ratio"
        outcome = METHODS[self.method](gradients, draws, generator)
        if dependent:
            outcome = outcome._replace(multiplier_se=np.full(count, np.nan))
        # A target is met optimally either by hitting it or by getting no nearer.
        return outcome._replace(pvalue=max(outcome.pvalue, self.target_pvalue))

    @cached_property
    def target_pvalue(self) -> float:
        if self.goal.target is None:
            return 0.0
        problem = self.problem
        miss, se = abs(problem.values[0, 0] - self.goal.sign * self.goal.target), problem.se[0]
        if se == 0:
            return float(miss <= problem.tolerance[0])
        return float(t_pvalue(miss / se, problem.df[0]))

    def _informative(self, outcome: Stationarity) -> bool:
        if self.target_pvalue >= self.alpha or (self.labels and not self.noisy):
            return True
        gradients, statistic = self.gradients, outcome.statistic
        if self.method == "bootstrap":
            statistic = ratio_test(gradients, 100, as_generator(0)).statistic
        # An optimiser would have met the fitted limits, whatever the allowance for curvature.
        fitted = self._slack_tests(self.curvature.fitted).statistic[self.active]
        reused = self.noisy and self.keep(doubts.same_runs(gradients, statistic, fitted))
        records = bool(self.fits.runs.structure.records)
        if self.labels:
            return not (self.keep(doubts.noisy_alignment(gradients, self.alpha, records)) or reused)
        free = [name not in self.hold for name in self.fits.factors]
        hessian = goal_hessian(self.fits, self.goal, self.natural, self.hold)[np.ix_(free, free)]
        self.keep(doubts.wrong_curvature(hessian))
        return not (
            self.keep(doubts.noisy_slope(gradients, hessian, self.alpha, records)) or reused
        )

    def _check_limits(self, verdict: str) -> None:
        labels = self.problem.labels
        self.notes += doubts.doubtful_slacks(
            self.slacks, self.active, self.suspect, labels, self.alpha
        )
        if not self.noisy:
            self.keep(note("kkt.no_noise"))
        if verdict == "not optimal" and self.problem.loadings[1:].any(axis=1).all():
            self.keep(doubts.unstated_edge(self.fits, self.natural))

    def _result(
        self, verdict: str, outcome: Stationarity, informative: bool, draws: int, rng: Seed
    ) -> KKTTest:
        coding, goal, problem = self.fits.coding, self.goal, self.problem
        free = [name for name in coding.factors if name not in self.hold]
        coded = pd.DataFrame(self.gradients.values, [goal.label, *self.labels], free)
        point = coding._series(self.natural)
        status = np.select([self.slacks.violated, self.active], ["violated", "binding"], "slack")
        columns = {"slack": problem.slacks, "se": problem.se[1:]}
        columns |= {"statistic": self.slacks.statistic, "pvalue": self.slacks.pvalue}
        index = pd.Index(problem.labels, name="constraint", dtype=object)
        aim = phrase(
            "{minimize:?minimise|maximise} {name}", minimize=goal.sign > 0, name=goal.label
        )
        if goal.target is not None:
            aim = phrase("bring {name} to {target:6}", name=goal.label, target=goal.target)
        return KKTTest(
            verdict=verdict,
            statistic=float(outcome.statistic),
            pvalue=float(outcome.pvalue),
            informative=bool(informative),
            active=tuple(self.labels),
            slacks=pd.DataFrame(columns | {"status": status}, index),
            multipliers=pd.Series(outcome.multipliers, index[self.active], name="multiplier"),
            multiplier_se=pd.Series(outcome.multiplier_se, index[self.active], name="se"),
            gradients=coded / coding.half_range[free],
            coded_gradients=coded,
            point=point,
            coded_point=coding._series(coding._encode(self.natural)),
            objective=goal.label,
            value=float(goal.sign * self.curvature.fitted.values[0, 0]),
            method=self.method,
            alpha=self.alpha,
            slack_alpha=self.slack_alpha,
            df=self.gradients.law.df,
            rng=rng,
            n_resamples=draws,
            _aim=aim,
            _place=settings(point.to_dict() | self.hold, coding.half_range.to_dict()),
            _notes=tuple(dict.fromkeys(self.notes)),
            _limits=tuple(problem.labels),
        )
