"""What these commands share: fitting a file, naming a goal, and printing an answer."""

import argparse
import os
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

from rsmstats.cli import _file_flags, _model_flags
from rsmstats.cli._flag_values import bounds, number_or_text, pairs
from rsmstats.errors import RSMError

if TYPE_CHECKING:  # to import these would load pandas for a mere --help
    import pandas as pd

    from rsmstats.models._interface import Fits
    from rsmstats.summary import Note, Summary
    from rsmstats.summary._result import Result


def add_command(
    subparsers: Any, name: str, about: str, example: str, run: Callable[[argparse.Namespace], None]
) -> argparse.ArgumentParser:
    """Add a subcommand, whose `example` is its arguments."""
    parser: argparse.ArgumentParser = subparsers.add_parser(
        name, help=about, description=f"{about[0].upper()}{about[1:]}.", allow_abbrev=False
    )
    parser.epilog = f"example: {parser.prog} {example}"
    parser.set_defaults(run=run)
    return parser


def add_reading(parser: argparse.ArgumentParser) -> None:
    """Add the flags that say how to read a table."""
    _file_flags.add_arguments(
        parser.add_argument_group("reading the file (worked out if not given)")
    )


def add_model(parser: argparse.ArgumentParser) -> None:
    """Add the file of runs, its formulas, and the options of the fit."""
    parser.add_argument("file", metavar="FILE", help="the runs, or - for standard input")
    parser.add_argument(
        "formulas", metavar="FORMULA", nargs="*", help="such as 'y ~ SO(a, b)'; it is run as code"
    )
    _model_flags.add_arguments(parser)
    add_reading(parser)


def add_goal(parser: argparse.ArgumentParser, *, target: bool = False, hold: bool = True) -> None:
    """Add the objective and its limits."""
    add = parser.add_argument_group("goal").add_argument
    add("--maximize", metavar="NAME", action="append", help="a response to raise")
    add("--minimize", metavar="NAME", action="append", help="a response to lower")
    if target:
        add("--target", metavar="NAME=VALUE", action="append", help="a value to hit")
    add("--subject-to", metavar="TEXT", action="append", help="such as 'viscosity <= 68'")
    if hold:
        add("--bounds", metavar="NAME=LOW:HIGH", action="append", help="limits on a factor")
        add("--hold", metavar="NAME=VALUE", action="append", help="a factor or level to keep fixed")


def add_outputs(parser: argparse.ArgumentParser) -> None:
    """Add the flags that `show` reads."""
    add = parser.add_argument_group("output").add_argument
    formats = "save as .html, .md, .tex, .docx, .xlsx or .json"
    add("--report", metavar="FILE", action="append", help=formats)
    add("--json", action="store_true", help="print JSON instead of text")


def add_sheet(parser: argparse.ArgumentParser) -> None:
    """Add the flags that `write_sheet` reads."""
    add = parser.add_argument
    add("--output", metavar="FILE", help="a .csv or .xlsx file; by default CSV is printed")
    add("--overwrite", action="store_true", help="replace that file if it exists")


def formulas(args: argparse.Namespace) -> list[str]:
    """Return the formulas, which these commands do not guess."""
    if not args.formulas:
        raise RSMError("Give a formula after the file, such as 'yield ~ SO(time, temp)'.")
    return list(args.formulas)


def fitted(args: argparse.Namespace) -> "Fits":
    """Fit the file as ``rsmstats analyze`` would."""
    from rsmstats.analysis import analyze

    options = _file_flags.options(args) | _model_flags.options(args)
    return analyze(args.file, formulas(args), boxcox=args.boxcox, reduce=args.reduce, **options).fit


def values(texts: Iterable[str] | None, flag: str) -> dict[str, float | str]:
    """Read NAME=VALUE arguments, each of which must have its value."""
    found = pairs(texts, flag, lambda _, text: number_or_text(text))
    if bare := [name for name, value in found.items() if value == ""]:
        raise RSMError(f"Write {flag} as NAME=VALUE; got {bare[0]!r}.")
    return found


def goal(args: argparse.Namespace, count: int = 1) -> dict[str, Any]:
    """Return the objectives, of which there must be `count`, and the limits, as keywords."""
    flags = [name for name in ("maximize", "minimize", "target") if hasattr(args, name)]
    if sum(len(getattr(args, name) or ()) for name in flags) != count:
        wanted = "one objective" if count == 1 else "two objectives"
        raise RSMError(f"Name {wanted}, with {' or '.join(f'--{name}' for name in flags)}.")
    given = {name: getattr(args, name) for name in ("maximize", "minimize")}
    found = {name: each[0] if count == 1 else each for name, each in given.items() if each}
    found["target"] = values(getattr(args, "target", None), "--target")
    found["subject_to"] = getattr(args, "subject_to", None)
    found["bounds"] = bounds(getattr(args, "bounds", None))
    found["hold"] = values(getattr(args, "hold", None), "--hold")
    return {name: value for name, value in found.items() if value}


def refuse_to_overwrite(outputs: Iterable[str | None], inputs: Iterable[str | None]) -> None:
    """Refuse to write over a file that the command reads."""
    read = [path for path in inputs if path and os.path.exists(path)]
    for path in filter(None, outputs):
        if os.path.exists(path) and any(os.path.samefile(path, other) for other in read):
            raise RSMError(f"That would overwrite the data in {path!r}. Choose another name.")


def cautions_of(fits: "Fits") -> list["Note"]:
    """Return the doubts about a fit, which bear on whatever is drawn from it."""
    from rsmstats.models._interface import notes_of

    return [each for each in notes_of(fits) if each.kind == "caution"]


def show(
    args: argparse.Namespace, results: Sequence["Result | Summary"], fits: "Fits | None" = None
) -> None:
    """Save any reports. Print the tables, then the first result's answer and all the cautions."""
    from rsmstats.summary import Summary
    from rsmstats.summary._blocks import Bullets
    from rsmstats.summary._summary import section, summarize

    if args.report or args.json:
        from rsmstats.reporting import Report

        read = [getattr(args, name, None) for name in ("file", "journal", "noise_data")]
        refuse_to_overwrite(args.report or (), read)
        report = Report(*results, *([] if fits is None else [fits]))
        for path in args.report or ():
            report.save(path)
        if args.json:
            print(report.as_json())
            return
    pages = [each if isinstance(each, Summary) else each.summary() for each in results]
    own = [*pages[0].notes, *(each for page in pages[1:] for each in page.cautions)]
    whole = summarize("", [], [*own, *([] if fits is None else cautions_of(fits))])
    cautions = section("Cautions", [Bullets(whole.cautions)]) if whole.cautions else "No cautions."
    blocks = [Summary(page.title, page.parts) for page in pages]
    blocks += [section("Notes", [Bullets(whole.facts)])] if whole.facts else []
    blocks.append(section("Answer", [Bullets(whole.findings), cautions]))
    print("\n\n".join(map(as_text, blocks)))


def as_text(page: "Summary") -> str:
    """Word a summary for the command line."""
    from rsmstats.summary._phrase import COMMAND
    from rsmstats.summary._render import PlainText

    return str(page._render(PlainText(COMMAND)))


def write_sheet(args: argparse.Namespace, sheet: "pd.DataFrame") -> None:
    """Save a run sheet, or print it as CSV."""
    from rsmstats.designs._run_sheet import csv_text, save_sheet

    if args.output is None:
        print(csv_text(sheet), end="")
    else:
        read = [getattr(args, name, None) for name in ("file", "journal")]
        refuse_to_overwrite([args.output], read)
        save_sheet(sheet, args.output, overwrite=args.overwrite)
