"""What a design's run sheet tells `analyze`."""

import contextlib
from collections.abc import Sequence

from rsmstats.data._plan import Plan
from rsmstats.designs._evaluation._planned_model import PlannedModel
from rsmstats.designs._factors import mixture_of
from rsmstats.designs._layout import Layout
from rsmstats.designs._planned_formulas import polynomial, quadratic
from rsmstats.errors import RSMError

#: How the titles of the designs for screening begin.
_SCREENING = ("Fractional factorial", "Plackett-Burman", "Definitive screening", "Follow-up")
#: The same for runs that were made elsewhere, whose first-order formula is only a default.
_UNPLANNED = ("Runs", "Follow-up")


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
