"""The formula for a table that came without one."""

import textwrap
from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from rsmstats._base._checks import as_list, join_words, quoted, resolve_name
from rsmstats._base._muting import muted
from rsmstats.cli._table_roles import (
    TableRoles,
    components_among,
    count_levels,
    find_roles,
    set_values,
)
from rsmstats.data._columns import numeric_column
from rsmstats.designs._run_sheet import WHOLE_PLOT
from rsmstats.errors import NotEstimableError, RSMWarning
from rsmstats.models import fit_multi

# The options of `fit` whose values are columns, which are then neither factors nor responses.
_COLUMN_OPTIONS = ("blocks", "covariates", "weights", "replication", "replicates", "order")
# A design was made for its model, so one spare run will do. Other tables must leave more.
_SPARE_IN_A_DESIGN, _SPARE = 1, 3


class Choice(NamedTuple):
    """A formula, the options of `fit_multi` that go with it, and what they rest on."""

    formula: str
    options: dict[str, Any]
    roles: TableRoles

    def explain(self, reading: str, reduce: bool) -> str:
        """Say what was chosen, and give the Python that repeats it after `reading` the data."""
        roles, several = self.roles, len(self.roles.responses) > 1
        kinds = {
            "Responses": roles.responses,
            "Factors": roles.factors + roles.labels,
            "Blocks": self.options.get("blocks", []),
            "Random groups": self.options.get("groups", []),
            "Left out": [f"{name} ({reason})" for name, reason in roles.left_out.items()],
        }
        lines = [f"{kind}: {join_words(names, most=40)}" for kind, names in kinds.items() if names]
        options = {k: v for k, v in self.options.items() if several or k != "rows"}
        arguments = [repr(self.formula), "data", *(f"{k}={v!r}" for k, v in options.items())]
        call = f"rsm.{'fit_multi' if several else 'fit'}({', '.join(arguments)})"
        python = f"import rsmstats as rsm\n{reading}\nfit = {call}{'.reduce()' if reduce else ''}"
        return "\n".join(
            [
                *lines,
                f"Formula: {self.formula}",
                "If that is not what you meant, give --response, --factor or a formula. In Python:",
                "",
                textwrap.indent(python, "    "),
            ]
        )


def choose_formula(
    data: pd.DataFrame, responses: list[str], factors: list[str], options: dict[str, Any]
) -> Choice:
    """Find the columns' roles, and the highest model up to a quadratic that the runs support."""

    def spelled(names: Any) -> list[str]:
        return [resolve_name(name, list(data)) for name in as_list(names)]

    named = {option: spelled(options.get(option)) for option in _COLUMN_OPTIONS}
    taken = {name for names in named.values() for name in names}
    # A run sheet's whole plots are random groups, wherever the other options allow them.
    if WHOLE_PLOT in data and not options.keys() & {"groups", "family", "errors"}:
        options = options | {"groups": [WHOLE_PLOT]}
    for name in options.get("groups", ()):
        taken.update(spelled(name if name in data else name.split(":")))
    roles = find_roles(data, spelled(responses), spelled(factors), taken)
    if blocks := [*named["blocks"], *roles.blocks]:
        options = options | {"blocks": blocks}
    left = " + ".join(map(quoted, roles.responses))
    others = [quoted(name) for name in (*blocks, *named["covariates"])]
    choices = [
        Choice(f"{left} ~ {' + '.join([*others, *filter(None, terms)])}", more | options, roles)
        for terms, more in _models(data, roles, options.get("mixture"))
    ]
    spare = _SPARE_IN_A_DESIGN if roles.planned else _SPARE
    if roles.planned and "mixture" not in choices[0].options:
        # Drift alone can make terms separable that the design itself cannot separate.
        data = data.assign(**{n: set_values(numeric_column(data, n)) for n in roles.factors})
    return next((each for each in choices[:-1] if _is_supported(each, data, spare)), choices[-1])


def _models(
    data: pd.DataFrame, roles: TableRoles, mixture: Any
) -> Iterator[tuple[list[str], dict[str, Any]]]:
    """Yield the terms of each model, and any options that it needs, from the highest down."""
    columns = {name: numeric_column(data, name) for name in roles.factors}
    numeric = list(map(quoted, roles.factors))
    labels = [f"C({quoted(name)})" for name in roles.labels]
    curved = [quoted(name) for name, values in columns.items() if count_levels(values) > 2]
    crossed = [f"{a}:{b}" for j, b in enumerate(labels) for a in numeric + labels[:j]]
    linear, pairs = _macro("FO", numeric), _macro("TWI", numeric if len(numeric) > 1 else [])
    squares = _macro("PQ", curved)
    quadratic = [_macro("SO", numeric)] if curved == numeric else [linear, pairs, squares]
    parts = components_among(columns) if mixture is None else list(mixture or ())
    if parts := [resolve_name(name, list(data)) for name in parts]:
        models = _blending_models(list(map(quoted, parts)), numeric, curved, labels)
        yield from ((terms, {"mixture": parts}) for terms in models)
        return
    yield [*quadratic, *labels, *crossed], {}
    yield [*quadratic, *labels], {}
    if curved == numeric and len(numeric) > 3:  # perhaps a definitive screening design
        yield [*quadratic, *labels], {"select": "aicc"}
    yield [linear, pairs, *labels, *crossed], {}
    yield [linear, pairs, *labels], {}
    yield [linear, *labels], {}


def _blending_models(
    parts: list[str], numeric: list[str], curved: list[str], labels: list[str]
) -> Iterator[list[str]]:
    """Yield Scheffé's models. Process factors cross the linear terms, or else are added on."""
    process = [name for name in numeric if name not in parts]
    linear, quadratic, added = _macro("FO", parts), _macro("SO", parts), _macro("FO", process)
    crossed = [f"{linear}:{each}" for each in filter(None, [added, *labels])]
    pairs = _macro("TWI", process if len(process) > 1 else [])
    yield [quadratic, *crossed, pairs, _macro("PQ", [name for name in curved if name in process])]
    yield [quadratic, *crossed]
    yield [quadratic, added, *labels]
    yield [linear, added, *labels]


def _macro(macro: str, names: list[str]) -> str:
    return f"{macro}({', '.join(names)})" if names else ""


def _is_supported(choice: Choice, data: pd.DataFrame, spare: int) -> bool:
    """Tell whether the runs separate the terms, with some to spare.

    Selection among more terms than that is supported if at least all the squares can be fitted.
    """
    formula, options = choice.formula, dict(choice.options)
    if options.pop("select", None) and "SO(" in formula:
        formula, spare = f"{formula} - {_macro('TWI', list(map(quoted, choice.roles.factors)))}", 0
    try:
        with muted(RSMWarning):  # the final fit gives them
            fits = fit_multi(formula, data, **options)
    except NotEstimableError:
        return False
    return all(fit.nobs - len(fit.params) >= spare for fit in fits.values())
