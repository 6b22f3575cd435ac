"""The flags that say how to read a file of runs."""

import argparse
from typing import Any

# Each is a keyword of `read_table`.
_FLAGS = {
    "sheet": ("NAME", "the sheet of a workbook, by name or by number from 1"),
    "encoding": ("NAME", "such as utf-8 or cp1252"),
    "sep": ("CHAR", "what separates the columns: a character, tab or space"),
    "decimal": ("CHAR", "the decimal mark: . or ,"),
    "header": ("LINE", "the line of the column names, from 1, or none"),
    "footer": ("ROWS", "rows to skip at the bottom; 0 keeps them all"),
    "case": ("CHOICE", "keep or ignore: whether labels such as Co and CO differ"),
    "excluded": ("CHOICE", "keep or drop the runs that a column such as Incl/Excl marks"),
}


def add_arguments(group: Any) -> None:
    """Add the flags to a group."""
    for name, (metavar, about) in _FLAGS.items():
        group.add_argument(f"--{name}", metavar=metavar, help=about)


def options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the flags that were given, as keywords of `read_table`."""
    return {name: value for name in _FLAGS if (value := getattr(args, name)) is not None}
