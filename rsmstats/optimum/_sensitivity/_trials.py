"""Optimise again under each doubt that the checks of the fits raise.

A suspect run or group is left out for every response. Dropped terms come back, or the likeliest if
the runs cannot fit them all; so do those that a bad run, a wrong scale or a drift had hidden. Lack
of fit brings the terms up to cubics that forward selection adds, and aliased ones are each tried. A
model that predicts poorly is reduced. The standard deviation of a run is taken without any bad run,
missing term or drift that the checks found. Where it is unknown, the prediction's standard error
serves.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from rsmstats._base._muting import muted
from rsmstats._base._progress import tracked
from rsmstats.errors import InfeasibleError, RSMError, RSMWarning
from rsmstats.models import MultiSurface
from rsmstats.models._interface import (
    LEVEL,
    REMEDIES,
    Alternative,
    alternatives_to,
    notes_of,
    screening_pvalue_of,
    surfaces_of,
)
from rsmstats.optimum._choice._effects import effect_test
from rsmstats.optimum._run_evidence import cautions_of_fits, responses_behind
from rsmstats.optimum._sensitivity._loss import Loss, located, loss_at, noise_at
from rsmstats.optimum._solved import Solved
from rsmstats.summary._note import Note, weighed
from rsmstats.summary._phrase import reason

#: A loss overturns the recommendation beyond this many standard deviations of one run.
NOISE_LIMIT = 1.0
# No more of one doubt's rival models are tried than this.
_MOST_RIVALS = 12
_NO_RIVAL = "No other model could be formed."
# The areas of the cautions whose remedy takes out of the error what is not noise.
_IN_THE_ERROR = ("run", "lack_of_fit", "curvature", "order", "errors")


@dataclass(frozen=True, eq=False)
class Trial:
    """One doubt, and what comes of the other model that it raises."""

    doubt: Note
    #: How the other model differs, and the rows that it leaves out.
    change: str = ""
    rows: str = ""
    #: Its optimum, and what the present one loses to it. They are None if it has none.
    other: Solved | None = None
    loss: Loss | None = None
    #: Whether it has support for some setting where the present model has none, or the reverse.
    support: Literal["same", "gained", "lost"] = "same"
    #: Why the doubt could not be tried.
    untested: str = ""
    #: The factors whose settings lose their support, if the others keep it.
    factors: tuple[str, ...] = ()

    @property
    def verdict(self) -> Literal["holds", "overturned", "untested"]:
        """What becomes of the recommendation."""
        if self.untested:
            return "untested"
        if self.loss is None or self.support != "same":
            return "overturned"
        return "overturned" if self.loss.broken or self.loss.in_sd > NOISE_LIMIT else "holds"

    @property
    def harm(self) -> tuple[int, bool, float]:
        """What orders trials, from the harmless up."""
        size = np.inf if self.loss is None else np.fmax(self.loss.in_sd, self.loss.miss_in_sd)
        rank = ("holds", "untested", "overturned").index(self.verdict)
        return rank, self.support == "gained", size


def doubts_of(best: Solved) -> list[Note]:
    """Return the cautions that bear on an optimum, and whose remedy is another fit."""
    cautions = weighed(cautions_of_fits(best._problem.model, best._used))
    return [each for each in cautions if each.code in REMEDIES]


def present_point(best: Solved) -> dict[str, Any]:
    """Return the recommended settings, with those of any factors that a reduction dropped."""
    return best._full.idle | best.point.to_dict()


def trials_of(best: Solved) -> Iterator[Trial]:
    """Try every doubt.

    A caution that stands for others may have the cause wrong, as when a missing cubic term passes
    for a bad axial run. So where it does no harm, their remedies are tried too. One counts if it
    also clears both cautions, and overturns the recommendation.
    """
    trials = [_tried(best, doubt) for doubt in tracked(doubts_of(best), "Trying the doubts")]
    point = present_point(best)
    noise = _least_noise(trials, point)

    def judged(trial: Trial) -> Trial:
        return replace(trial, loss=loss_at(trial.other, point, noise)) if trial.other else trial

    for own in map(judged, trials):
        yield own
        doubt = own.doubt
        effects = [each for each in doubt.covers if each.code in REMEDIES and _bears(best, each)]
        for effect in effects if own.verdict == "holds" else ():
            if (trial := judged(_tried(best, effect, doubt))).verdict == "overturned":
                yield trial


def _least_noise(trials: Sequence[Trial], point: dict[str, Any]) -> dict[str, float]:
    """Return each response's noise at a point, once a fault is taken out of the error.

    A model that settles one doubt still has the other faults in its error, where curvature, say,
    would make a large loss look like noise.
    """
    least: dict[str, float] = {}
    for trial in trials:
        if trial.other and trial.doubt.code.partition(".")[0] in _IN_THE_ERROR:
            model = trial.other._problem.model
            noise = noise_at(model, *located(trial.other, point))
            for name, sd in zip(model.responses, noise, strict=True):
                if 0 < sd < least.get(name, np.inf):
                    least[name] = float(sd)
    return least


def _bears(best: Solved, effect: Note) -> bool:
    """Tell whether a caution offers an explanation of its own, for a response that is used."""
    source = best._problem.model._source
    used = {source.responses[n].label for n in responses_behind(best._problem.model, best._used)}
    return effect.code != "model.poor_prediction" and not used.isdisjoint(effect.subjects)


def _tried(best: Solved, doubt: Note, cause: Note | None = None) -> Trial:
    """Try a doubt. Of rival models, the one that harms the recommendation most stands for all."""
    with muted(RSMWarning):  # they would be about models that the analyst did not ask for
        try:
            rivals = alternatives_to(best._problem.model._fits, doubt)
        except RSMError as error:
            return Trial(doubt, untested=reason(error))
        trials = [_trial(best, doubt, each, cause) for each in rivals[:_MOST_RIVALS]]
    if len(rivals) > _MOST_RIVALS:
        why = f"It allows {len(rivals)} other models, and only {_MOST_RIVALS} were tried."
        trials.append(Trial(doubt, untested=why))
    return max(trials, key=lambda trial: trial.harm, default=Trial(doubt, untested=_NO_RIVAL))


def _still_raised(fits: MultiSurface, effect: Note, cause: Note) -> bool:
    """Tell whether either of two cautions remains for the response that `effect` is about."""
    # A response that was transformed is no longer found by its name.
    own = [fits[n] for n in effect.subjects if n in fits.responses] or list(fits.values())
    notes = [each for fit in own for each in notes_of(fit)]
    return any(n.code in (effect.code, cause.code) for each in notes for n in (each, *each.covers))


def _trial(best: Solved, doubt: Note, alternative: Alternative, cause: Note | None) -> Trial:
    named = doubt, alternative.change, alternative.rows
    try:
        if best._again is None:
            raise RSMError("This optimum was stored by an earlier release. Optimise again.")
        fits = surfaces_of(alternative)
        if cause is not None and _still_raised(fits, doubt, cause):
            return Trial(*named, untested="It explains the runs no better.")
        other = best._again(best._problem.model._rebuilt(fits))
        loss = loss_at(other, present_point(best), {})
    except InfeasibleError:
        return Trial(*named)
    except RSMError as error:
        return Trial(*named, untested=reason(error))
    if other.supported and not best.supported:
        return Trial(*named, other, loss, "gained")
    lost = best.supported and not other.supported and loss.judged
    if lost and _needs_screening(best, other):
        if (trial := Trial(*named, other, loss)).verdict == "overturned":
            return trial
        return Trial(*named, untested="The factors would have to be screened again.")
    if not lost and best.supported and doubt.code.startswith("split_plot."):
        # Whole plots seldom move an estimate. They take the evidence from the factors set in them.
        point, factors = present_point(best), tuple(doubt.values["factors"])
        if _matter(best, factors, point) and not _matter(other, factors, point):
            return Trial(*named, other, loss, "lost", factors=factors)
    return Trial(*named, other, loss, "lost" if lost else "same")


def _needs_screening(best: Solved, other: Solved) -> bool:
    """Tell whether a screening's test gave way to a mere bound, whose failure shows nothing."""
    own, theirs = (
        sum(screening_pvalue_of(fit) is not None for fit in each._problem.model._fits.values())
        for each in (best, other)
    )
    return theirs < own and not other._full.estimable


def _matter(best: Solved, factors: Collection[str], point: dict[str, Any]) -> bool:
    """Tell whether some factors are shown to affect the objective, with the rest as at a point."""
    rest = {name: value for name, value in point.items() if name not in factors}
    tests = [effect_test(best._problem, best._full, n, rest) for n in best._support.decisive]
    return any(test and test.conclusive and test.pvalue * len(tests) < LEVEL for test in tests)
