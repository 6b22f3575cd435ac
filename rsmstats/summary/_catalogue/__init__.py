"""The wording of every finding and caution, by its code.

A code is public. Once released it keeps its meaning, though its wording may change.
"""

from rsmstats.summary._catalogue import (
    _censoring,
    _checks,
    _data,
    _designs,
    _estimates,
    _goals,
    _inference,
    _new_runs,
    _omissions,
    _optimum,
    _reports,
    _robust,
    _roles,
    _screening,
    _search,
    _sensitivity,
    _shape,
    _steps,
)

#: The parts of the catalogue, under their headings in the manual.
PARTS = {
    "The data": _data.ENTRIES,
    "The roles of columns": _roles.ENTRIES,
    "Steps left out of an analysis": _omissions.ENTRIES,
    "Estimates": _estimates.ENTRIES,
    "Checks of a fit": _checks.ENTRIES,
    "Censored results": _censoring.ENTRIES,
    "Factors and shape": _shape.ENTRIES,
    "Screening and aliases": _screening.ENTRIES,
    "Goals and limits": _goals.ENTRIES,
    "Optima": _optimum.ENTRIES,
    "New runs and design spaces": _new_runs.ENTRIES,
    "Sensitivity of an optimum": _sensitivity.ENTRIES,
    "Inference": _inference.ENTRIES,
    "Robust design": _robust.ENTRIES,
    "Designs": _designs.ENTRIES,
    "Searches": _search.ENTRIES,
    "Steps and stopping": _steps.ENTRIES,
    "Reports and the command": _reports.ENTRIES,
}
CATALOGUE = {code: entry for part in PARTS.values() for code, entry in part.items()}
