"""``rsmstats analyze``: from a file of runs to the analysis, the optimum and a report."""

import argparse
import os
import sys
from typing import TYPE_CHECKING, Any

from rsmstats.cli import _file_flags, _goal_flags, _model_flags
from rsmstats.errors import RSMError

if TYPE_CHECKING:
    from rsmstats.models._interface import Fits
    from rsmstats.reporting._sections._opening import Opening
    from rsmstats.summary import Summary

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
    from rsmstats.reporting._sections._opening import Opening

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
    pages = [result.summary() for result in results]
    opening = Opening(list(zip(results, pages, strict=True)), alpha=0.05)
    failing = _SEVERITIES[_SEVERITIES.index(args.fail_on) :] if args.fail_on else ()
    if any(note.severity in failing for note in opening.cautions):
        args.status = CAUTIONED  # set before printing, which a closed pipe may cut short
    print(report.as_json() if args.json else _text(pages, opening))


def _text(pages: "list[Summary]", opening: "Opening") -> str:
    """Return the evidence, then what is only to be noted, and last the answer and the cautions."""
    from rsmstats.summary import Summary
    from rsmstats.summary._blocks import Bullets
    from rsmstats.summary._phrase import COMMAND
    from rsmstats.summary._render import PlainText
    from rsmstats.summary._summary import section

    def evidence(page: Summary) -> Summary:
        parts = [evidence(part) if isinstance(part, Summary) else part for part in page.parts]
        return Summary(page.title, parts, findings=page.findings)

    cautions = section("Cautions", [Bullets(opening.cautions)])
    closing = [
        section("Notes", [Bullets(opening.facts)]),
        section(
            "Answer",
            [Bullets(tuple(opening.answer)), cautions if opening.cautions else "No cautions."],
        ),
    ]
    shown = [*map(evidence, pages), *(each for each in closing if each.parts)]
    return "\n\n".join(each._render(PlainText(COMMAND)) for each in shown)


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


def _fit(args: argparse.Namespace) -> "Fits":
    from rsmstats.data import read_table, stack_replicates
    from rsmstats.models import MultiSurface, fit_multi

    data = read_table(args.file, **_file_flags.options(args))
    if args.stack:
        data = stack_replicates(data, args.stack)
    formulas, options = args.formulas, _model_flags.options(args)
    if formulas and (args.response or args.factor):
        raise RSMError("Give a formula, or --response and --factor, but not both.")
    if not formulas:
        from rsmstats.cli._choose_formula import choose_formula

        choice = choose_formula(data, args.response, args.factor, options)
        formulas, options = choice.formula, choice.options
        explanation = choice.explain(_reading(args), args.reduce)
        print(explanation, end="\n\n", file=sys.stderr if args.json else sys.stdout)
    fits = fit_multi(formulas, data, **options)
    if args.boxcox:
        fits = MultiSurface([fit.boxcox().refit() for fit in fits.values()])
    if args.reduce:
        fits = fits.reduce()
    return fits if len(fits) > 1 else fits[fits.responses[0]]


def _reading(args: argparse.Namespace) -> str:
    """Return the Python that reads the file as the flags do."""
    flags = [f"{name}={value!r}" for name, value in _file_flags.options(args).items()]
    table = f"rsm.read_table({', '.join([repr(args.file), *flags])})"
    return (
        f"data = rsm.stack_replicates({table}, {args.stack})" if args.stack else f"data = {table}"
    )
