"""What to advise when the data are too noisy for an answer."""

from rsmstats.models._interface import Predictor

MORE_RUNS = "Add replicates, or spread the runs more widely."
# Nobody chose the settings of records, so they cannot be repeated.
_MORE_RECORDS = "Use records that cover a wider range of settings, or run a designed experiment."


def more_precision(fits: Predictor) -> str:
    """Return the remedy that suits how the data came about."""
    return _MORE_RECORDS if fits.runs.structure.records else MORE_RUNS
