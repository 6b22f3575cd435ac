"""What each trial comes to, as notes; and an optimum's advice in the order that they give it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from rsmstats.optimum._sensitivity._loss import located, noise_at
from rsmstats.optimum._sensitivity._trials import NOISE_LIMIT, Trial, present_point
from rsmstats.optimum._solved import Solved
from rsmstats.summary import Summary
from rsmstats.summary._catalogue._items import item, missed_by
from rsmstats.summary._format import estimate, settings
from rsmstats.summary._note import NO_OPTION, Note, by_subject, covering, note
from rsmstats.summary._phrase import worded
from rsmstats.summary._summary import summarize

# One run is said to decide only if the models differ there by so many standard deviations.
_TELLING = 1.0
# A loss of fewer standard deviations than this is not worth a figure.
_SLIGHT = 0.05
#: The findings that say that no settings are supported.
_UNSUPPORTED = ("optimum.no_evidence", "optimum.not_established", "optimum.cannot_tell")


def verdict_note(best: Solved, trial: Trial) -> Note:
    """Say what one doubt does to the recommendation."""
    other, loss = trial.other, trial.loss
    values: dict[str, Any] = {"doubt": trial.doubt.code, "change": trial.change}
    if trial.untested:
        return note(
            "sensitivity.untested", topic=topic(trial.doubt), reason=trial.untested, **values
        )
    values |= {
        "present": best._problem.spell(best.point),
        "rows": trial.rows,
        "topic": topic(trial.doubt),
    }
    if other is None or loss is None:
        return note("sensitivity.infeasible", **values)
    values |= {"point": _spell(best, other), "loss": loss.amount, "loss_sd": loss.in_sd}
    values |= {"objective": other.objective}
    if trial.verdict == "holds":
        return note("sensitivity.holds", slight=loss.in_sd < _SLIGHT, **values)
    if trial.support == "lost":
        return note("sensitivity.evidence_lost", factors=list(trial.factors), **values)
    if trial.support == "gained":
        value = estimate(other.value, *other.conf_int(), other.alpha)
        return note("sensitivity.evidence_hidden", estimate=value, **values)
    return note(
        "sensitivity.overturned",
        broken=[missed_by(label, amount) for label, amount in loss.broken.items()],
        worse=loss.in_sd >= _SLIGHT,
        measured=bool(NOISE_LIMIT < loss.in_sd < np.inf),
        run=None if trial.rows else _deciding_run(best, other),
        **values,
    )


def topic(doubt: Note) -> str:
    """Name what a caution is about, in words that can follow "depends on"."""
    area = doubt.code.partition(".")[0]
    if area == "run":
        return item("{rows}", rows=next(iter(doubt._cases.values()))["rows"])
    return worded(_TOPICS[area], data=doubt.code)


_TOPICS = {
    "groups": "one odd group",
    "boxcox": "the scale of the response",
    "family": "the distribution of the response",
    "lack_of_fit": "terms that the model lacks",
    "curvature": "which factor is curved",
    "selection": "the choice of terms",
    "model": "the choice of terms",
    "alias": "which of the aliases is real",
    "split_plot": "the grouping of the runs",
    "order": "the drift",
    "errors": "the drift",
}


def other_point(best: Solved, other: Solved) -> pd.Series:
    """Return the other model's best settings, without covariates that only it has."""
    own = other._problem
    shown = [*own.model.factors, *own.chosen, *best.point.index]
    return other.point[other.point.index.isin(shown)]


def _spell(best: Solved, other: Solved) -> str:
    return other._problem.spell(other_point(best, other))


def _deciding_run(best: Solved, other: Solved) -> str | None:
    """Name the one of the two optima, and the response, in which the models differ most."""
    model, own = other._problem.model, best._problem.model
    shared = [name for name in model.responses if name in own.responses and name in other._used]
    found = []
    present = present_point(best)
    for point in (present, present | other_point(best, other).to_dict()):
        (field, x), (own_field, own_x) = located(other, point), located(best, point)
        theirs = dict(zip(model.responses, field.values(x[None])[0], strict=True))
        ours = dict(zip(own.responses, own_field.values(own_x[None])[0], strict=True))
        noise = dict(zip(model.responses, noise_at(model, field, x), strict=True))
        for name in shared:
            if (gap := abs(theirs[name] - ours[name])) > _TELLING * np.nan_to_num(noise[name]):
                size = gap / noise[name] if noise[name] > 0 else gap
                values = {"name": name, "this": ours[name], "other": theirs[name]}
                found.append((size, values | {"first": point is present, "point": settings(point)}))
    if not found:
        return None
    return item(
        "A run at the {first:?first|second} settings would decide: the present model expects "
        "{name} {this:4} there, and the other {other:4}.",
        **max(found, key=lambda pair: pair[0])[1],
    )


def advice(best: Solved, page: Summary, trials: Sequence[Trial]) -> Summary:
    """Return an optimum's summary with the verdicts. Any that overturn it come first."""
    if not best.supported:  # there is no recommendation to overturn, unless a doubt hides one
        trials = [each for each in trials if each.support == "gained"]
    pairs = [(trial, verdict_note(best, trial)) for trial in trials]
    first = [told for trial, told in pairs if trial.verdict == "overturned"]
    later = [told for trial, told in pairs if trial.verdict != "overturned"]
    findings, cautions = list(page.findings), [*page.cautions]
    if first and not best.supported:
        findings = [each for each in findings if each.code not in _UNSUPPORTED]
    for trial, _ in pairs:
        cautions += _graver(page, trial)
    # That the model cannot locate an optimum is said before any doubt about the one that it gives.
    lead = sum(each.code in ("estimate.unsure_surface", "optimum.curved") for each in findings)
    findings[lead + 1 : lead + 1] = later
    findings[lead:lead] = first
    return summarize(page.title, page.parts, [*findings, *cautions, *page.facts])


def _graver(page: Summary, trial: Trial) -> list[Note]:
    """Return the caution that stands for a doubt, where its own is now too mild or misleads."""
    doubt = trial.doubt
    if trial.support == "gained" and doubt.code.startswith("run."):
        effects = [each for each in page.cautions if each.code == "optimum.unsupported"]
        effects = [part for each in (doubt, *effects) for part in by_subject(each)]
        effects += [covered for each in effects for covered in each.covers]
        values = next(iter(doubt._cases.values()))
        own = {"rows": values["rows"], "exclude": values["exclude"], "responses": doubt.subjects}
        own |= {NO_OPTION: True} if NO_OPTION in values else {}
        return [covering(note("sensitivity.run_decides", **own), effects)]
    if trial.verdict == "overturned" and doubt.severity == "minor":
        return [
            covering(note("sensitivity.terms_decide", responses=doubt.subjects), by_subject(doubt))
        ]
    return []
