"""What a design's run sheet tells `analyze`."""

import contextlib
import math
from collections.abc import Sequence

import pandas as pd

from rsmstats._base._checks import quoted
from rsmstats.data._plan import Plan
from rsmstats.designs._evaluation._planned_model import PlannedModel
from rsmstats.designs._factors import mixture_of
from rsmstats.designs._layout import Layout
from rsmstats.designs._planned_formulas import blending, polynomial, quadratic
from rsmstats.errors import RSMError
from rsmstats.models._interface import misleads_on_a_sheet

#: How the titles of the designs for screening begin. Blocks may confound a full factorial.
_SCREENING = (
    *("Full factorial", "Fractional factorial", "Plackett-Burman", "Definitive screening"),
    "Follow-up",
)
#: The same for runs that were made elsewhere, whose first-order formula is only a default.
_UNPLANNED = ("Runs", "Follow-up")
#: The same for designs whose balance tells their factors from any result.
_BALANCED = (
    *("Full factorial", "Fractional factorial", "Plackett-Burman", "Definitive screening"),
    *("Central composite", "Inscribed central composite", "Design augmented with a star"),
    *("Box-Behnken", "Saturated second-order", "Simplex lattice", "Simplex centroid"),
)


def needs_plan(design: Layout, sheet: pd.DataFrame) -> bool:
    """Tell whether `analyze` could miss the roles, model or limits if it had only the runs."""
    others = [name for name in sheet if name not in design.factors]
    return (
        not design.title.startswith(_BALANCED)
        or bool(design._noise or design.subject_to)
        or misleads_on_a_sheet(sheet[list(design.factors)], sheet[others])
        or not _has_the_highest_model(design)
    )


def _has_the_highest_model(design: Layout) -> bool:
    """Tell whether the model is the highest, up to a quadratic, that the runs support."""
    factors, model = design._factors, design._model
    if mixture_of(factors):
        unbounded = isinstance(design.fit_options["mixture"], list)
        return unbounded and all(each.mixture for each in factors) and model == blending(factors, 2)
    if model == quadratic(factors):
        return True
    numeric = [each.name for each in factors if not each.categorical]
    if len(numeric) == 1 and design.natural[numeric[0]].nunique() > 2:
        return model.endswith(f" + PQ({quoted(numeric[0])})")  # centre runs give it a square
    paired = polynomial(factors, interactions=True)
    if model == paired or model.startswith(f"{paired} + PQ("):
        return design.title.startswith(_SCREENING)
    return model == polynomial(factors) and _confounds_pairs(design, paired)


def _confounds_pairs(design: Layout, paired: str) -> bool:
    if len(design) <= math.comb(len(design.factors) + 1, 2):
        return True
    try:
        return bool(design._information_for(paired, None).lost)
    except RSMError:  # the model is too large to build
        return True


def plan_of(design: Layout, responses: Sequence[str]) -> Plan:
    """Return the roles, the model and the options of `fit` that the design was made for."""
    factors, model, options = design._factors, design._model, design.fit_options
    linear = model == polynomial(factors)
    usual = linear or model in (polynomial(factors, interactions=True), quadratic(factors))
    # Where a term lacks its parents, the model depends on the coding.
    if design.coding and not (usual or model.startswith("CN(")):
        with contextlib.suppress(RSMError):  # a model too large to fit must not cost the sheet
            if coding := coding_for(design, model):
                options["coding"] = coding
    return Plan(
        design.factors,
        labels=tuple(each.name for each in factors if each.categorical),
        noise=design._noise,
        responses=tuple(responses),
        subject_to=design.subject_to,
        model="" if linear and design.title.startswith(_UNPLANNED) else model,
        screening=usual and design.title.startswith(_SCREENING),
        options=options,
    )


def coding_for(design: Layout, formula: str) -> dict[str, tuple[float, float]]:
    """Return the coding under which `fit` gives the very model that `formula` was planned as."""
    spec = PlannedModel(formula, design._factors).spec
    coded = spec.has_intercept or mixture_of(design._factors)
    return {name: ends for name, ends in design.coding.items() if coded and name in spec.factors}
