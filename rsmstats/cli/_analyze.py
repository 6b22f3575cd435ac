"""``rsmstats analyze``: from a file of runs to the analysis, the optimum and a report."""

import argparse
import os
import sys
from typing import Any

from rsmstats.cli import _file_flags, _goal_flags, _model_flags
from rsmstats.errors import RSMError

#: The exit status under ``--fail-on``. Python takes 1 for a crash, and 2 is a mistake in the input.
CAUTIONED = 3
# The catalogue's severities. To import them would load pandas for a mere --help.
_SEVERITIES = ("minor", "major", "critical")


def add_parser(subparsers: Any) -> None:
    """Add the subcommand."""
    parser = subparsers.add_parser(
        "analyze",
        help="fit surfaces to a file of runs",
        description="Fit response surfaces, and optionally optimise them and write a report.",
        epilog='example: rsmstats analyze runs.csv "yield ~ SO(time, temp)" --maximize yield '
        "--report report.html",
    )
    add = parser.add_argument
    add("file", metavar="FILE", help="a text file, workbook or data set, or - for standard input")
    add(
        "formulas",
        metavar="FORMULA",
        nargs="*",
        help="such as 'y ~ SO(a, b)', which is run as code; without one, it is worked out",
    )
    add("--response", metavar="NAME", action="append", help="a response, in place of a formula")
    add("--factor", metavar="NAME", action="append", help="a factor, in place of a formula")
    add("--label", metavar="NAME", action="append", help="a factor whose numbers stand for kinds")
    add(
        "--screen",
        action=argparse.BooleanOptionalAction,
        help="find the factors that matter; by default, for a screening design with no formula",
    )

    add = parser.add_argument_group("output").add_argument
    add(
        "--report",
        metavar="FILE",
        action="append",
        help="save as .html, .md, .tex, .docx, .xlsx or .json",
    )
    add("--save", metavar="FILE", help="save the fitted model as JSON, for rsmstats predict")
    add("--json", action="store_true", help="print JSON instead of text")
    add(
        "--fail-on",
        metavar="SEVERITY",
        choices=_SEVERITIES,
        help=f"exit with {CAUTIONED} after a caution at least this grave: minor, major or critical",
    )

    _model_flags.add_arguments(parser)
    _goal_flags.add_arguments(parser)

    group = parser.add_argument_group("reading the file (worked out if not given)")
    _file_flags.add_arguments(group)
    group.add_argument(
        "--stack", metavar="NAME", action="append", help="stack replicates y1, y2, ... as y"
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    """Analyse the file, then save and print the results."""
    from rsmstats.analysis import analyze
    from rsmstats.analysis._console import reading_text, whole_text

    _check_outputs(args)
    roles = {"responses": args.response, "factors": args.factor, "labels": args.label}
    steps = {name: getattr(args, name) for name in ("screen", "boxcox", "reduce", "stack", "alpha")}
    options = _file_flags.options(args) | _model_flags.options(args) | _goal_flags.options(args)
    analysis = analyze(args.file, args.formulas or None, **roles, **steps, **options)
    if args.save:
        analysis.fit.save(args.save)
    if args.report or args.json:
        report = analysis.report()
        for path in args.report or ():
            report.save(path)
    failing = _SEVERITIES[_SEVERITIES.index(args.fail_on) :] if args.fail_on else ()
    if any(note.severity in failing for note in analysis.summary().cautions):
        args.status = CAUTIONED  # set before printing, which a closed pipe may cut short
    if not args.formulas:
        print(reading_text(analysis), file=sys.stderr if args.json else sys.stdout)
    print(report.as_json() if args.json else whole_text(analysis))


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
    inputs = list(filter(os.path.exists, filter(None, (args.file, args.noise_data, args.confirm))))
    for what, path in outputs:
        if os.path.exists(path) and any(os.path.samefile(path, other) for other in inputs):
            raise RSMError(f"The {what} would overwrite the data in {path!r}. Choose another name.")
