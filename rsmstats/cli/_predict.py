"""``rsmstats predict``: a saved model's predictions at the settings in a file."""

import argparse
from typing import Any

from rsmstats.cli import _file_flags


def add_parser(subparsers: Any) -> None:
    """Add the subcommand."""
    parser = subparsers.add_parser(
        "predict",
        help="predict from a saved model",
        description="Print a table of settings as CSV, with a saved model's predictions added.",
        epilog="example: rsmstats predict model.json settings.csv > predictions.csv",
    )
    add = parser.add_argument
    add("model", metavar="MODEL", help="a file written by analyze --save")
    add("file", metavar="FILE", help="a table with one row a point, or - for standard input")
    add("--alpha", type=float, default=0.05, help="one minus the confidence level (0.05)")
    add("--content", metavar="SHARE", type=float, help="add limits that hold, say, 0.99 of runs")
    add(
        "--scale",
        choices=("response", "mean", "model"),
        help="for a transformed response: its median (the default), its mean, or the transform",
    )
    add("--trusted", action="store_true", help="run any code that the model's formula holds")
    _file_flags.add_arguments(
        parser.add_argument_group("reading the file (worked out if not given)")
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    """Print the settings, then the mean and its limits for each response."""
    import pandas as pd

    from rsmstats.data import read_table
    from rsmstats.models import load
    from rsmstats.models._interface import as_multi, predictor_of
    from rsmstats.summary._escape import csv_text

    fits = as_multi(load(args.model, trusted=args.trusted))
    points = read_table(args.file, **_file_flags.options(args))
    source, tables = predictor_of(fits), []
    shown = source if args.scale == "model" else source.in_own_units()
    for name, each in shown.responses.items():
        scale = args.scale or ("response" if name != each.label else None)
        table = fits[each.label].intervals(
            points, alpha=args.alpha, scale=scale, content=args.content
        )
        if each.in_own_units.is_median and scale == "response":
            table = table.rename(columns={"mean": "median"})
        tables.append(table.add_prefix(f"{name}_"))
    table = pd.concat([points, *tables], axis=1)
    print(csv_text(table, "{:.15g}".format), end="")
