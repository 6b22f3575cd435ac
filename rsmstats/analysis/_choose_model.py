"""The model for a table whose roles are known: the highest, up to a quadratic, that it supports."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rsmstats._base._checks import as_list, quoted
from rsmstats._base._muting import muted
from rsmstats.errors import NotEstimableError, RSMWarning
from rsmstats.models import fit_multi
from rsmstats.models._interface import TableRoles
from rsmstats.summary._note import Note
from rsmstats.summary._phrase import reason

#: The error degrees of freedom that a model must leave. One of our sheets was made for its model,
#: and so was any other design, but nothing says that a mere table can bear one so large.
_SPARE_ON_A_SHEET, _SPARE_IN_A_DESIGN, _SPARE = 0, 1, 3
#: From this many unplanned rows on, a model needs `_ROWS_A_TERM` for each of its coefficients.
_RECORDS, _ROWS_A_TERM = 20, 2
#: No model has more coefficients than a quadratic in 30 factors, unless it is the linear one.
_MOST_TERMS = 500
#: Whether a model is estimable is tried on this many rows at most.
_MOST_TRIED = 5000
#: Fewer factors than this need no screening.
_FEWEST_SCREENED = 3


class Model(NamedTuple):
    """The responses, the terms, and the options of `fit_multi` that go with them."""

    responses: list[str]
    terms: str
    options: dict[str, Any]
    #: Whether the terms are only the candidate factors, among which `screen` is to choose.
    screening: bool = False
    #: Whether the runs call for screening, and the terms lack interactions for want of it.
    unscreened: bool = False
    #: Whether the runs fall short of the model that their sheet was made for.
    unplanned: bool = False

    @property
    def formula(self) -> str:
        return f"{' + '.join(map(quoted, self.responses))} ~ {self.terms}"


class _Rung(NamedTuple):
    """Some terms, and about how many coefficients they have."""

    terms: list[str]
    size: int
    #: Whether it has the two-factor interactions. Beside squares, those of labels may be missing.
    interactions: bool


def choose_models(
    frame: pd.DataFrame, roles: TableRoles, given: Mapping[str, Any], screen: bool | None
) -> list[Model]:
    """Return one model for all responses, unless one's gaps or values would cost another terms.

    Each then has its own model and its own rows. The options of the first serve for all.
    """
    responses = roles.having("response")
    refusals: list[NotEstimableError] = []
    common = _choose_model(frame, roles, responses, given, screen, refusals)
    # Responses with the same gaps bear the same terms, unless a model was refused for one of them.
    apart = any(refused_for(each, responses) for each in refusals)
    gaps = {name: name if apart else frame[name].isna().to_numpy().tobytes() for name in responses}
    if common.screening or "rows" in given or len(set(gaps.values())) == 1:
        return [common]
    alike = {own: [name for name in gaps if gaps[name] == own] for own in gaps.values()}
    best = {
        own: _choose_model(frame, roles, names, given, False, []) for own, names in alike.items()
    }
    if all(each.terms == common.terms for each in best.values()):
        return [common]
    options = common.options | {"rows": "own"}
    return [best[gaps[name]]._replace(responses=[name], options=options) for name in responses]


def refused_for(error: NotEstimableError, responses: list[str]) -> str | None:
    """Return the response that a refusal names, if it concerns just one."""
    why = reason(error)
    return next((n for n in responses if isinstance(why, Note) and why.subjects == (n,)), None)


def _choose_model(
    frame: pd.DataFrame,
    roles: TableRoles,
    responses: list[str],
    given: Mapping[str, Any],
    screen: bool | None,
    refusals: list[NotEstimableError],
) -> Model:
    """Return the model, with the options that were `given` and those that the roles call for.

    The reasons why higher ones could not be fitted are added to `refusals`.
    """
    others = set(roles.having("response")) - set(responses)
    options = {
        name: {k: v for k, v in value.items() if k not in others} or None
        if isinstance(value, Mapping) and others
        else value
        for name, value in _options(roles, given).items()
    }
    # A label that is to be averaged over is named as a block, and has its terms already.
    named = [name for name in as_list(given.get("blocks")) if name not in roles.having("label")]
    blocks = [*((name,) for name in named), *roles.blocks]
    fixed = [":".join(map(quoted, term)) for term in blocks]
    fixed += map(quoted, roles.having("covariate"))

    def model(rung: _Rung) -> Model:
        return Model(responses, " + ".join(filter(None, fixed + rung.terms)), options)

    rungs = list(_blending(frame, roles) if roles.having("component") else _ladder(frame, roles))
    main_effects = model(rungs[-1])
    if screen:
        return main_effects._replace(screening=True)
    settled = frame.assign(**roles.set_values) if roles.planned else frame
    planned = model(_Rung([roles.plan.model], 0, True)) if roles.plan and roles.plan.model else None
    if planned and "select" not in options and not _is_supported(planned, settled, 0, refusals):
        lower = _choose_model(frame, _without_model(roles), responses, given, screen, refusals)
        return lower._replace(unplanned=True)
    if planned and roles.plan and not roles.plan.screening:
        return planned
    rungs, linear = [each for each in rungs[:-1] if each.size <= _MOST_TERMS], rungs[-1]
    if "select" in options:  # its candidates may outnumber the runs
        return model([*rungs, linear][0])
    spare = {each.size: _spare(len(frame), each.size, roles) for each in rungs}
    # Records tell no more of what is constant within a group than there are groups.
    units = [
        len(frame[list(group)].drop_duplicates()) for group in roles.groups if not roles.planned
    ]
    fitting = (each for each in rungs if each.size + spare[each.size] <= min([len(frame), *units]))
    chosen = next(
        (r for r in fitting if _is_supported(model(r), settled, spare[r.size], refusals)),
        linear,
    )
    if not _calls_for_screening(chosen, rungs, roles, frame):
        return planned or model(chosen)
    if screen is None and not options.keys() & {"family", "errors"}:
        return main_effects._replace(screening=True)
    return (planned or model(chosen))._replace(unscreened=not chosen.interactions)


def _without_model(roles: TableRoles) -> TableRoles:
    return replace(roles, plan=roles.plan and replace(roles.plan, model=""))


def _options(roles: TableRoles, given: Mapping[str, Any]) -> dict[str, Any]:
    planned = roles.plan.options if roles.plan else {}
    # Whether the groups can be fitted is settled with the roles.
    options = {name: value for name, value in planned.items() if name != "groups"} | dict(given)
    if "coding" in planned:
        own = {k: tuple(v) for k, v in planned["coding"].items() if k in roles.set_values}
        options["coding"] = own | dict(given.get("coding", {}))
    if named := [name for term in roles.blocks for name in term]:
        options["blocks"] = list(dict.fromkeys([*as_list(given.get("blocks")), *named]))
    if roles.groups:
        options["groups"] = [":".join(group) for group in roles.groups]
    elif roles.trials:
        options |= {"family": dict.fromkeys(roles.trials, "binomial"), "trials": roles.trials}
    if components := roles.having("component"):
        options.setdefault("mixture", components)
    return options


def _spare(count: int, size: int, roles: TableRoles) -> int:
    if roles.planned:
        return _SPARE_ON_A_SHEET if roles.sheet else _SPARE_IN_A_DESIGN
    return _SPARE if count < _RECORDS else size * (_ROWS_A_TERM - 1)


def _macro(macro: str, names: list[str], fewest: int = 1) -> str:
    return f"{macro}({', '.join(map(quoted, names))})" if len(names) >= fewest else ""


def _curved(roles: TableRoles) -> list[str]:
    """Return the factors that can have squares. Those with the same centre runs alone cannot."""
    inner = {
        name: ((np.nanmin(values) < values) & (values < np.nanmax(values))).tobytes()
        for name, values in roles.set_values.items()
        if pd.Series(values).nunique() > 2
    }
    shared = Counter(inner.values())
    three = {name for name in inner if pd.Series(roles.set_values[name]).nunique() == 3}
    return [name for name, runs in inner.items() if shared[runs] == 1 or name not in three]


def _labels(frame: pd.DataFrame, roles: TableRoles) -> dict[str, int]:
    """Return the term of each label, with its degrees of freedom."""
    return {f"C({quoted(name)})": frame[name].nunique() - 1 for name in roles.having("label")}


def _ladder(frame: pd.DataFrame, roles: TableRoles) -> Iterator[_Rung]:
    """Yield the models from the highest down. The last has the main effects alone."""
    numeric, curved, labels = roles.having("factor"), _curved(roles), _labels(frame, roles)
    widths = dict.fromkeys(map(quoted, numeric), 1) | labels
    names = list(widths)
    crossed = {f"{a}:{b}": widths[a] * widths[b] for b in labels for a in names[: names.index(b)]}
    linear, pairs, squares = _macro("FO", numeric), _macro("TWI", numeric, 2), _macro("PQ", curved)
    quadratic = [_macro("SO", numeric)] if curved == numeric else [linear, pairs, squares]
    main = 1 + sum(widths.values())
    factorial, by_labels = main + math.comb(len(numeric), 2), sum(crossed.values())
    rungs = [
        _Rung([*quadratic, *labels, *crossed], factorial + len(curved) + by_labels, True),
        _Rung([*quadratic, *labels], factorial + len(curved), bool(curved) or not crossed),
        _Rung([linear, pairs, *labels, *crossed], factorial + by_labels, True),
        _Rung([linear, pairs, *labels], factorial, bool(curved) or not crossed),
    ]
    if roles.planned or len(frame) >= _RECORDS:
        rungs.append(_Rung([linear, squares, *labels], main + len(curved), False))
    rungs.append(_Rung([linear, *labels], main, False))
    # Without labels or squares some rungs are alike, and the lowest of them stands for all.
    yield from {tuple(filter(None, each.terms)): each for each in rungs}.values()


def _blending(frame: pd.DataFrame, roles: TableRoles) -> Iterator[_Rung]:
    """Yield Scheffé's models. Process factors cross the linear terms, or else are added on."""
    parts, process, labels = (
        roles.having("component"),
        roles.having("factor"),
        _labels(frame, roles),
    )
    linear, quadratic, added = _macro("FO", parts), _macro("SO", parts), _macro("FO", process)
    crossed = [f"{linear}:{each}" for each in filter(None, [added, *labels])]
    pairs, curved = _macro("TWI", process, 2), _curved(roles)
    blending, others = math.comb(len(parts) + 1, 2), len(process) + sum(labels.values())
    size = blending + len(parts) * others
    paired = size + math.comb(len(process), 2)
    if roles.sheet and not others and _is_cubic_lattice(frame[parts]):
        triples = [":".join(map(quoted, each)) for each in itertools.combinations(parts, 3)]
        yield _Rung([quadratic, *triples], blending + len(triples), True)
    yield _Rung([quadratic, *crossed, pairs, _macro("PQ", curved)], paired + len(curved), True)
    yield _Rung([quadratic, *crossed, pairs], paired, True)
    yield _Rung([quadratic, *crossed], size, True)
    yield _Rung([quadratic, added, *labels], blending + others, True)
    yield _Rung([linear, *crossed, pairs], paired - blending + len(parts), True)
    yield _Rung([linear, added, *labels], len(parts) + others, True)


def _is_cubic_lattice(blends: pd.DataFrame) -> bool:
    """Tell whether the blends are all those of a simplex lattice of degree three or more."""
    steps = ((blends - blends.min()) / (blends.max() - blends.min())).round(2).drop_duplicates()
    degree = steps.nunique().max() - 1
    return bool(degree > 2 and len(steps) == math.comb(steps.shape[1] + degree - 1, degree))


def _is_supported(
    model: Model, frame: pd.DataFrame, spare: int, refusals: list[NotEstimableError]
) -> bool:
    """Tell whether the runs separate the terms, with some to spare."""
    # The excluded rows are gone from `frame` already.
    options = {name: value for name, value in model.options.items() if name != "exclude"}
    if len(frame) > _MOST_TRIED and not options.keys() & {"groups", "errors"}:
        rows = np.random.default_rng(0).choice(len(frame), _MOST_TRIED, replace=False)
        frame, spare = frame.iloc[np.sort(rows)], 0
    try:
        with muted(RSMWarning):  # the final fit gives them
            fits = fit_multi(model.formula, frame, **options)
    except NotEstimableError as error:
        refusals.append(error)
        return False
    return all(fit.nobs - len(fit.params) >= spare for fit in fits.values())


def _calls_for_screening(
    chosen: _Rung, rungs: list[_Rung], roles: TableRoles, frame: pd.DataFrame
) -> bool:
    """Tell whether a design has too few runs for the interactions, or none left to test them."""
    factors = roles.having("factor", "label")
    if not roles.planned or roles.having("component") or len(factors) < _FEWEST_SCREENED:
        return False
    two_level = all(frame[name].nunique() == 2 for name in factors)
    saturated = two_level and chosen.size >= len(frame)
    return saturated or (not chosen.interactions and bool(rungs))
