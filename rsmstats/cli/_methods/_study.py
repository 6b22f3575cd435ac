"""``rsmstats study``: a search that is run by hand, through run sheets and its journal."""

import argparse
import dataclasses
import itertools
import os
import shlex
import sys
from typing import TYPE_CHECKING, Any

from rsmstats.cli import _file_flags
from rsmstats.cli._flag_values import numbers, pairs
from rsmstats.cli._methods import _shared
from rsmstats.errors import RSMError

if TYPE_CHECKING:
    import pandas as pd

    from rsmstats.search import Study
    from rsmstats.search._protocol import Method

# A result is taken for a slip if it lies this many times the others' range beyond them all, and
# there are at least so many others.
_SLIP, _OTHERS = 4.0, 4


def add_parser(subparsers: Any) -> None:
    """Add the subcommand and its actions."""
    parser = subparsers.add_parser(
        "study",
        help="run a search by hand, batch by batch",
        description="Search for the best settings with runs that you make. The journal holds "
        "everything, so any action that was interrupted can simply be repeated.",
    )
    actions = parser.add_subparsers(title="actions", metavar="ACTION", required=True)

    def action(name: str, about: str, example: str, run: Any) -> argparse.ArgumentParser:
        parser = _shared.add_command(actions, name, about, f"study.jsonl {example}", run)
        parser.add_argument("journal", metavar="JOURNAL", help="the study's file")
        return parser

    example = "--factor time=60:110 --factor temp=140:200 --maximize yield --budget 40"
    _add_start(action("start", "begin a study", example, _start))
    parser = action("ask", "write the sheet of the runs that are due", "--output due.csv", _ask)
    parser.add_argument("--budget", type=int, help="change the most runs to make")
    _shared.add_sheet(parser)
    for parser in (
        action("tell", "record the results in a sheet", "due.csv", _tell),
        action("add", "record runs that were not asked for", "extra.csv", _add),
    ):
        parser.add_argument("file", metavar="SHEET", help="a table, or - for standard input")
        parser.add_argument("--force", action="store_true", help="accept a result that is far out")
        _shared.add_reading(parser)
    parser = action("lose", "give up runs that are due", "7 12", _lose)
    parser.add_argument("runs", metavar="RUN", type=int, nargs="+", help="a run's number")
    _shared.add_outputs(action("report", "show the best settings so far", "--json", _report))
    _shared.add_sheet(action("runs", "write every run with its results", "--output all.csv", _runs))


def _add_start(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--factor",
        metavar="NAME=LOW:HIGH",
        action="append",
        required=True,
        help="a factor and its bounds, once for each; either bound may be empty",
    )
    add("--start", metavar="NAME=VALUE", action="append", help="by default, midway between them")
    add("--budget", type=int, required=True, help="the most runs to make")
    add("--method", default="auto", help="auto (the default), rsm, strong, grsm or another")
    add("--option", metavar="NAME=VALUE", action="append", help="an option of that method")
    add(
        "--cost", type=float, help="of one run, in the objective's units: stop when runs lose money"
    )
    add("--earlier", metavar="FILE", help="runs that you already have")
    add("--final-replications", type=int, help="runs that confirm the answer (5%% of the budget)")
    add("--crn", action="store_true", help="mark runs that are to share random numbers or material")
    add("--seed", type=int, help="of the designs and their order (default: new, and stored)")
    _shared.add_goal(parser, hold=False)


def _start(args: argparse.Namespace) -> None:
    from rsmstats.data import read_table
    from rsmstats.search import EconomicStop, Study

    ends = numbers("--factor", "LOW:HIGH", optional=True)
    bounds = pairs(args.factor, "--factor", lambda name, text: ends(name, text or ":"))
    start = _shared.values(args.start, "--start")
    if unknown := [name for name in start if name not in bounds]:
        raise RSMError(f"--start names {unknown[0]!r}, which is no --factor.")
    for name, (low, high) in bounds.items():
        if name not in start and None in (low, high):
            raise RSMError(f"{name!r} needs both its bounds, or else --start {name}=VALUE.")
    study = Study(
        {name: start[name] if name in start else sum(bounds[name]) / 2 for name in bounds},
        budget=args.budget,
        bounds=bounds,
        method=_method(args),
        earlier=args.earlier and read_table(args.earlier),
        crn=args.crn,
        rng=args.seed,
        stop=None if args.cost is None else EconomicStop(args.cost),
        final_replications=args.final_replications,
        journal=args.journal,
        **_shared.goal(args),
    )
    print(_standing(args, study))


def _method(args: argparse.Namespace) -> "Method":
    from rsmstats._base._checks import check_choice
    from rsmstats.search._driver._setup import find_method

    method: Any = find_method(args.method)
    names, options = [item.name for item in dataclasses.fields(method)], {}
    for name, value in _shared.values(args.option, "--option").items():
        whole = isinstance(value, float) and value.is_integer()
        read = (
            int(value) if whole else {"true": True, "false": False}.get(str(value).lower(), value)
        )
        options[check_choice(name, names, f"An --option of {args.method}")] = read
    changed: Method = dataclasses.replace(method, **options)
    return changed


def _resumed(args: argparse.Namespace) -> "Study":
    from rsmstats.search import Study

    return Study.resume(args.journal, budget=getattr(args, "budget", None))


def _standing(args: argparse.Namespace, study: "Study") -> str:
    """Say how far the study is, and what to type next."""
    journal, made = shlex.quote(args.journal), len(study.history)
    if study.done:
        return f"The study is done, with {made} runs. Next:\n  rsmstats study report {journal}"
    # A sheet that is there already may hold results that are not yet told.
    names = (f"after_{made}{f'_{n}' if n > 1 else ''}.csv" for n in itertools.count(1))
    due, sheet = study._due(), next(name for name in names if not os.path.exists(name))
    return (
        f"Runs with results: {made}. Runs due: {due}. Next:\n"
        f"  rsmstats study ask {journal} --output {sheet}"
    )


def _ask(args: argparse.Namespace) -> None:
    study = _resumed(args)
    if study.done:
        print(_standing(args, study), file=sys.stderr if args.output is None else sys.stdout)
        return
    _shared.write_sheet(args, sheet := study._blank_sheet())
    if args.output is not None:
        words = shlex.join(["rsmstats", "study", "tell", args.journal, args.output])
        print(f"Wrote {args.output}. Runs due: {len(sheet)}. Make them in that order, correct any")
        print(f"setting that was not met, and fill in the results. Next:\n  {words}")


def _read(args: argparse.Namespace, needed: list[str]) -> "pd.DataFrame":
    """Read a sheet. Text in a `needed` column is an error, named by its place in the file."""
    from rsmstats._base._checks import warn
    from rsmstats._base._muting import muted
    from rsmstats.data import read_table
    from rsmstats.errors import DataWarning
    from rsmstats.summary._phrase import joined

    with muted(DataWarning):
        sheet = read_table(args.file, **_file_flags.options(args))
    notes, columns = sheet.attrs["notes"], {name.casefold() for name in needed}
    typos = [each for each in notes if each.code == "reading.not_a_number"]
    if typos := [each for each in typos if each.values["column"].casefold() in columns]:
        raise RSMError(joined([*typos, "Nothing was recorded."]))
    if notes:
        warn(joined(notes), DataWarning)
    return sheet


def _sheet(args: argparse.Namespace, study: "Study") -> "pd.DataFrame":
    """Read a sheet. A result cannot be changed once it is told, so refuse a likely slip."""
    import pandas as pd

    from rsmstats._base._checks import resolve_name
    from rsmstats.data._columns import row_name
    from rsmstats.summary._phrase import phrase

    history = study.history
    sheet = _read(args, [history.index.name, *study._factors(), *study._responses()])
    for name in () if args.force else study._responses():
        cells = pd.to_numeric(sheet[resolve_name(name, list(sheet))], errors="coerce")
        told = history[name] if name in history else cells[:0]
        for row, value in enumerate(cells):
            others = pd.concat([told, cells.drop(cells.index[row])]).dropna()
            low, high = others.min(), others.max()
            beyond = max(low - value, value - high)
            if others.nunique() >= _OTHERS and beyond > _SLIP * (high - low):
                slip = (
                    "{name} is {value:g} in {row}, where all other runs gave {low:g} to {high:g}. "
                    "Nothing was recorded. Correct it or, if it is right, add --force."
                )
                cell = {"name": repr(name), "value": value, "row": row_name(sheet, row)}
                raise RSMError(phrase(slip, **cell, low=low, high=high))
    return sheet


def _tell(args: argparse.Namespace) -> None:
    study = _resumed(args)
    try:
        study.tell(_sheet(args, study))
    except KeyboardInterrupt:
        # Otherwise the next sheet would ask again for runs that have been made.
        print("Interrupted. Repeat this command to record the whole sheet.", file=sys.stderr)
        raise
    print(_standing(args, study))


def _add(args: argparse.Namespace) -> None:
    study = _resumed(args)
    study.add(_sheet(args, study))
    print(_standing(args, study))


def _lose(args: argparse.Namespace) -> None:
    study = _resumed(args)
    study.lose(args.runs)
    print(_standing(args, study))


def _report(args: argparse.Namespace) -> None:
    _shared.show(args, [_resumed(args).result()])


def _runs(args: argparse.Namespace) -> None:
    from rsmstats.search import read_journal

    _shared.write_sheet(args, read_journal(args.journal).reset_index())
