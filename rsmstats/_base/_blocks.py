"""Work on a large table a block of rows at a time, so that no whole copy of it is made."""

_CELLS = 1_000_000


def row_blocks(rows: int, columns: int) -> list[slice]:
    """Return slices that cover the rows, each of about a million cells or fewer."""
    step = max(_CELLS // max(columns, 1), 1)
    return [slice(start, min(start + step, rows)) for start in range(0, rows, step)]
