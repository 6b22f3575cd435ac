"""Limits on input, far above real use, so that a wrong file cannot exhaust the machine."""

from rsmstats.errors import RSMError

FILE_BYTES = 500_000_000
UNPACKED_BYTES = 250_000_000
COLUMNS = 16_384
LINES = 10_000_000
CELLS = 100_000_000
# Cells that are examined one at a time cost about ten times the memory of those parsed in bulk.
EXAMINED_CELLS = 20_000_000


def check_limit(count: int, limit: int, what: str) -> None:
    """Refuse a file that has more than `limit` of `what`."""
    if count > limit:
        raise RSMError(
            f"The file is too large: it has more than {limit:,} {what}. Save only the table of "
            "runs, or load it with pandas and pass the DataFrame."
        )
