"""``rsmstats analyze``: from a file of runs to the analysis, the optimum and a report."""

import argparse
import os
from typing import TYPE_CHECKING, Any

from rsmstats.cli import _file_flags, _goal_flags
from rsmstats.cli._flag_values import numbers, pairs
from rsmstats.errors import RSMError

if TYPE_CHECKING:
    from rsmstats.models._interface import Fits


def add_parser(subparsers: Any) -> None:
    """Add the subcommand."""
    parser = subparsers.add_parser(
        "analyze",
        help="fit surfaces to a file of runs",
        description="Fit response surfaces, and optionally optimise them and write a report.",
        epilog='example: rsmstats analyze runs.csv "yield ~ SO(time, temp)" --maximize yield '
        "--report report.html",
    )
    parser.add_argument("file", metavar="FILE", help="a CSV or xlsx file, or - for standard input")
    parser.add_argument(
        "formulas", metavar="FORMULA", nargs="+", help="such as 'y ~ SO(a, b)'; it is run as code"
    )

    add = parser.add_argument_group("output").add_argument
    add(
        "--report", metavar="FILE", action="append", help="save as .html, .md, .tex, .xlsx or .json"
    )
    add("--save", metavar="FILE", help="save the fitted model as JSON, for rsmstats predict")
    add("--json", action="store_true", help="print JSON instead of text")

    add = parser.add_argument_group("model").add_argument
    add("--coding", metavar="NAME=LOW:HIGH", action="append", help="a factor's values at -1 and +1")
    add("--block", metavar="NAME", action="append", help="a column of the formula that is a block")
    add("--covariate", metavar="NAME", action="append", help="a numeric term that is no factor")
    add("--weights", metavar="NAME", help="the column of weights")
    add(
        "--errors",
        choices=("constant", "unequal", "crn", "crn-gls", "hc3", "hac"),
        default="constant",
        help="constant variance, variances from replicates, or common random numbers",
    )
    add("--replication", metavar="NAME", help="the column of runs that share random numbers")
    add("--replicates", metavar="NAME", help="the column that names each run's set point")
    add("--tolerance", type=float, help="how far a setting may drift, as a share of its range")
    add("--order", metavar="NAME", help="the column of run numbers or times")
    add("--reduce", action="store_true", help="drop insignificant terms, keeping the hierarchy")
    add(
        "--select",
        choices=("aicc", "bic"),
        help="choose terms by this criterion; they may outnumber the runs",
    )

    _goal_flags.add_arguments(parser)

    group = parser.add_argument_group("reading the file (worked out if not given)")
    _file_flags.add_arguments(group)
    group.add_argument(
        "--stack", metavar="NAME", action="append", help="stack replicates y1, y2, ... as y"
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    """Analyse the file, then save and print the results."""
    _check_outputs(args)
    fits = _fit(args)
    results = [fits, *_goal_flags.solve(args, fits)]
    if args.save:
        fits.save(args.save)
    if args.report or args.json:
        from rsmstats.reporting import Report

        report = Report(*results)
        for path in args.report or ():
            report.save(path)
    print(report.as_json() if args.json else "\n\n".join(map(repr, results)))


def _check_outputs(args: argparse.Namespace) -> None:
    """Refuse, before any work is done, a file that cannot or must not be written."""
    outputs = [("report", path) for path in args.report or ()]
    if outputs:
        from rsmstats.reporting._formats import check_path

        for path in args.report:
            check_path(path)
    if args.save:
        if os.path.realpath(args.save) in map(os.path.realpath, args.report or ()):
            raise RSMError(f"--save and --report both name {args.save!r}. Choose two names.")
        outputs.append(("model", args.save))
    inputs = list(filter(os.path.exists, filter(None, (args.file, args.noise_data))))
    for what, path in outputs:
        if os.path.exists(path) and any(os.path.samefile(path, other) for other in inputs):
            raise RSMError(f"The {what} would overwrite the data in {path!r}. Choose another name.")


def _fit(args: argparse.Namespace) -> "Fits":
    from rsmstats.data import read_table, stack_replicates
    from rsmstats.models import fit_multi

    data = read_table(args.file, **_file_flags.options(args))
    if args.stack:
        data = stack_replicates(data, args.stack)
    coding: dict[str, Any] = pairs(args.coding, "--coding", numbers("--coding", "LOW:HIGH"))
    fits = fit_multi(
        args.formulas,
        data,
        coding=coding,
        blocks=args.block,
        covariates=args.covariate,
        weights=args.weights,
        errors=args.errors,
        replication=args.replication,
        select=args.select,
        replicates=args.replicates,
        tolerance=args.tolerance,
        order=args.order,
    )
    if args.reduce:
        fits = fits.reduce()
    return fits if len(fits) > 1 else fits[fits.responses[0]]
