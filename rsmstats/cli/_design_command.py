"""``rsmstats design``: write the run sheet of a new experiment, or of its next runs."""

import argparse
import inspect
import re
import secrets
import shlex
import sys
from collections.abc import Sequence
from typing import Any

from rsmstats.cli import _file_flags, _flag_values
from rsmstats.errors import RSMError

# Each kind's function in `rsmstats.designs`. Its signature says which options apply.
_KINDS = {
    "factorial": "full_factorial",
    "fractional": "fractional_factorial",
    "plackett-burman": "plackett_burman",
    "dsd": "definitive_screening",
    "one-at-a-time": "one_at_a_time",
    "ccd": "central_composite",
    "box-behnken": "box_behnken",
    "saturated": "saturated_quadratic",
    "lhs": "latin_hypercube",
    "optimal": "optimal",
    "simplex-lattice": "simplex_lattice",
    "simplex-centroid": "simplex_centroid",
    "extreme-vertices": "extreme_vertices",
    "crossed": "crossed_array",
    "combined": "combined_array",
    "fold-over": "fold_over",
    "augment-star": "augment_star",
    "augment-optimal": "augment_optimal",
}
# Each option's keyword in the library, then its flag and how it is parsed.
_OPTIONS: dict[str, tuple[str, dict[str, Any]]] = {
    "runs": ("--runs", {"type": int, "help": "number of runs, or of new runs"}),
    "center": ("--center", {"type": int, "help": "number of centre runs"}),
    "blocks": ("--blocks", {"type": int, "help": "number of blocks"}),
    "levels": ("--levels", {"type": int, "help": "factorial: levels of each range"}),
    "resolution": ("--resolution", {"type": int, "help": "fractional: 3, 4, 5 or more"}),
    "generators": ("--generator", {"action": "append", "help": "fractional: such as D=ABC"}),
    "alpha": (
        "--alpha",
        {"help": "axial distance: a number, rotatable, orthogonal, blocked, spherical or face"},
    ),
    "inscribed": (
        "--inscribed",
        {"action": "store_const", "const": True, "help": "ccd: keep within LOW:HIGH"},
    ),
    "bounds": (
        "--bounds",
        {"action": "append", "help": "hard limits for axial runs, such as conc=0: or ph=0:14"},
    ),
    "formula": ("--formula", {"help": "the model to optimise or evaluate for; it is run as code"}),
    "criterion": ("--criterion", {"type": str.upper, "help": "optimal: D (default) or I"}),
    "subject_to": ("--subject-to", {"action": "append", "help": "a limit on the factors"}),
    "candidates": ("--candidates", {"metavar": "FILE", "help": "optimal: the possible runs"}),
    "noise": ("--noise", {"action": "append", "help": "crossed, combined: a noise factor"}),
    "on": ("--on", {"action": "append", "help": "fold-over: a factor to reverse (default all)"}),
    "hard_to_change": (
        "--hard-to-change",
        {"action": "append", "metavar": "NAME", "help": "a factor set once for each whole plot"},
    ),
    "whole_plots": ("--whole-plots", {"type": int, "help": "number of whole plots"}),
    "variance_ratio": (
        "--variance-ratio",
        {"type": float, "help": "variance between whole plots over that within (default 1)"},
    ),
    "mixture": (
        "--mixture",
        {"action": "append", "metavar": "NAME[=LOW:HIGH]", "help": "a component, once for each"},
    ),
    "total": ("--total", {"type": float, "help": "what the components add up to (default 1)"}),
    "degree": ("--degree", {"type": int, "help": "simplex-lattice: the degree (default 2)"}),
    "depth": ("--depth", {"type": int, "help": "simplex-centroid: most components in a blend"}),
    "centroids": (
        "--centroids",
        {"action": "append", "type": int, "help": "extreme-vertices: 1 adds edges, 2 faces, ..."},
    ),
    "axial": (
        "--axial",
        {"action": "store_const", "const": True, "help": "mixtures: add axial check blends"},
    ),
    "design": ("--from", {"metavar": "FILE", "help": "the earlier runs, to fold or augment"}),
}
# With --from, these describe the earlier runs.
_OF_EARLIER_RUNS = ("mixture", "total", "variance_ratio")


def add_parser(subparsers: Any) -> None:
    """Add the subcommand."""
    parser = subparsers.add_parser(
        "design",
        help="write a run sheet",
        description="Write a run sheet in random order. Without --output it is printed as CSV.",
        epilog="example: rsmstats design ccd --factor time=80:90 --factor temp=170:180 "
        "--output sheet.xlsx",
    )
    add = parser.add_argument
    add("kind", choices=_KINDS, metavar="KIND", help=f"one of {', '.join(_KINDS)}")
    add(
        "--factor",
        action="append",
        metavar="NAME=LOW:HIGH",
        help="a factor, once for each; NAME=A,B,C lists numeric levels or labels",
    )
    add(
        "--discrete",
        action="append",
        metavar="NAME=A,B,...",
        help="a factor with only these values; NAME alone takes those of its --factor",
    )
    add("--response", action="append", metavar="NAME", help="a column to fill in (default y)")
    add("--output", metavar="FILE", help="a .csv or .xlsx file")
    add("--overwrite", action="store_true", help="replace the file if it exists")
    add("--seed", type=int, help="seed of the order and of any search (default: new, and shown)")
    add("--standard-order", action="store_true", help="do not shuffle the runs")
    add("--replications", type=int, default=1, help="how many times each run is made")
    add("--round", type=int, metavar="DECIMALS", help="round blends so, keeping their total")
    add("--evaluate", action="store_true", help="also show power and prediction variance")
    group = parser.add_argument_group("options of some kinds")
    for keyword, (flag, settings) in _OPTIONS.items():
        group.add_argument(flag, dest=keyword, **settings)
    group = parser.add_argument_group("reading the file of --from (worked out if not given)")
    _file_flags.add_arguments(group)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    """Build the design, then save or print its run sheet."""
    from rsmstats.designs._run_sheet import csv_text, save_sheet
    from rsmstats.summary._note import note
    from rsmstats.summary._phrase import COMMAND
    from rsmstats.summary._render import PlainText
    from rsmstats.summary._summary import summarize

    seed = secrets.randbelow(10**6) if args.seed is None else args.seed
    if seed < 0:
        raise RSMError(f"--seed must be zero or more; got {seed}.")
    design = _build(args, seed).replicate(args.replications)
    evaluation = design.evaluate(args.formula) if args.evaluate else None
    sheet = design.run_sheet(
        args.response, randomize=not args.standard_order, rng=seed, decimals=args.round
    )
    about = design.summary()
    # The options of `fit` are given as flags, below.
    notes = [each for each in about.notes if each.code != "design.fit_options"]
    summary = summarize(about.title, about.parts[1:], [*notes, note("design.seed", seed=seed)])
    if args.output is None:
        print(csv_text(design._for_file(sheet)), end="")
    else:
        save_sheet(design._for_file(sheet), args.output, overwrite=args.overwrite)
    # Where the sheet itself is the output, all else must keep out of a redirected file.
    stream = sys.stderr if args.output is None else sys.stdout
    print(summary._render(PlainText(COMMAND)), file=stream)
    if evaluation is not None:
        print(f"\n{evaluation.summary()._render(PlainText(COMMAND))}", file=stream)
    formula = evaluation.formula if evaluation and evaluation.estimable else design.formula
    if args.output is None and design.fit_options:
        command = shlex.join(_analysis(args, design, sheet, formula))
        print(f"\nWhen it is filled in, run:\n  rsmstats analyze {command}", file=stream)
    elif args.output is not None:
        print(f"\nWrote {args.output}. When it is filled in, run:")
        print(f"  rsmstats analyze {shlex.join(_analysis(args, design, sheet, formula))}")


def _analysis(args: argparse.Namespace, design: Any, sheet: Any, formula: str) -> list[str]:
    """Return the arguments of ``rsmstats analyze`` that fit the model which was planned."""
    from rsmstats._base._checks import quoted
    from rsmstats.designs._analysis_plan import coding_for
    from rsmstats.designs._run_sheet import BOOKKEEPING, shortest

    own = {*BOOKKEEPING, *design.factors}
    numeric = [name for name in sheet.select_dtypes("number") if name not in own]
    # Earlier runs may have columns that are no results, so among several the user must choose.
    guess = "y" if "y" in numeric else numeric[0] if len(numeric) == 1 else "RESPONSE"
    responses = args.response or [guess]
    arguments = [args.output or "SHEET", f"{' + '.join(map(quoted, responses))} ~ {formula}"]
    # Where a term lacks its parents, the model depends on the coding.
    for name, levels in coding_for(design, formula).items() if args.formula else ():
        arguments.append(f"--coding={name}={':'.join(map(shortest, levels))}")
    options = design.fit_options
    if "groups" in options:
        arguments += ["--groups", options["groups"]]
    for name in (mixture := options.get("mixture", ())):
        ends = f"={':'.join(map(shortest, mixture[name]))}" if isinstance(mixture, dict) else ""
        arguments += ["--mixture", name + ends]
    if options.get("total", 1) != 1:
        arguments += ["--total", shortest(options["total"])]
    for limit in options.get("mixture_limits", ()):
        arguments += ["--mixture-limit", limit]
    return arguments


def _build(args: argparse.Namespace, seed: int) -> Any:
    from rsmstats import designs
    from rsmstats.data import read_table

    function = getattr(designs, _KINDS[args.kind])
    parameters = dict(inspect.signature(function).parameters)
    if "design" in parameters:
        earlier = inspect.signature(designs.from_runs).parameters
        parameters |= {name: earlier[name] for name in _OF_EARLIER_RUNS}
    options = _options(args, parameters)
    if "rng" in parameters:
        options["rng"] = seed
    factors = _factors(args)
    if "candidates" in options:
        options["candidates"] = read_table(options["candidates"])
        if "design" not in options and not any(factors.values()):
            return function(list(factors) or None, **options)
    if not factors and "mixture" not in options:
        flags = "--factor or --mixture" if "mixture" in parameters else "--factor"
        raise RSMError(f"{args.kind} needs {flags}.")
    reading = _file_flags.options(args)
    if "design" in options:
        table = read_table(options.pop("design"), **reading)
        about = {name: options.pop(name) for name in _OF_EARLIER_RUNS if name in options}
        return function(designs.from_runs(table, factors, **about), **options)
    if reading:
        raise RSMError(f"--{next(iter(reading))} applies only to the file of --from.")
    if "noise" in options:
        options["noise"] = _flag_values.pairs(options["noise"], "--noise", _levels)
    for name, levels in [*options.get("noise", {}).items(), *factors.items()]:
        if levels is None:
            raise RSMError(f"{name!r} needs its range or levels, as in NAME=80:90 or NAME=A,B,C.")
    if next(iter(parameters)) != "mixture":
        return function(factors, **options)
    if factors:
        raise RSMError(
            f"{args.kind} has no other factors. Use optimal with --mixture and --factor."
        )
    return function(**options)


def _factors(args: argparse.Namespace) -> dict[str, Any]:
    """Read --factor and --discrete. A set of numbers holds a factor's only values."""
    from rsmstats._base._checks import resolve_name

    factors: dict[str, Any] = _flag_values.pairs(args.factor, "--factor", _levels)
    for name, text in _flag_values.pairs(args.discrete, "--discrete", lambda _, text: text).items():
        if not text or name.casefold() in map(str.casefold, factors):
            name = resolve_name(name, list(factors), "factor")
        given = factors.get(name) or ()
        numeric = all(isinstance(level, float) for level in given)
        if text:
            values = _flag_values.discrete_values(name, text)
            if given and not (numeric and min(given) <= min(values) <= max(values) <= max(given)):
                raise RSMError(f"--discrete gives {name!r} a value outside those of its --factor.")
            factors[name] = set(values)
        elif given and numeric:
            factors[name] = set(given)
    return factors


def _options(args: argparse.Namespace, parameters: Any) -> dict[str, Any]:
    """Return the options that were given, checked against what the kind takes and needs."""
    options = {}
    for keyword, (flag, _) in _OPTIONS.items():
        value, parameter = getattr(args, keyword), parameters.get(keyword)
        if parameter is None:
            if value is not None and not (keyword == "formula" and args.evaluate):
                own = ", ".join(_OPTIONS[name][0] for name in parameters if name in _OPTIONS)
                raise RSMError(
                    f"{flag} does not apply to {args.kind}, which takes {own or 'none'}."
                )
        elif value is not None:
            options[keyword] = value
        elif parameter.default is parameter.empty:
            raise RSMError(f"{args.kind} needs {flag}.")
    if "alpha" in options:
        options["alpha"] = _flag_values.number_or_text(options["alpha"])
    if "bounds" in options:
        options["bounds"] = _flag_values.bounds(options["bounds"])
    if "mixture" in options:
        ends = _flag_values.numbers("--mixture", "LOW:HIGH", optional=True)
        options["mixture"] = _flag_values.pairs(
            options["mixture"], "--mixture", lambda name, text: ends(name, text or ":")
        )
    return options


def _levels(name: str, text: str) -> Sequence[Any] | None:
    """Read LOW:HIGH or a list. A bare name gives None, for the earlier runs to decide."""
    if not text:
        return None
    if re.fullmatch(r"[-+\d.,\s]+:[-+\d.,\s]+", text) and "," in text:
        raise RSMError(f"Write the range of {name!r} with decimal points, not {text!r}.")
    parts = text.split("," if "," in text else ":")
    values = [_flag_values.number_or_text(part) for part in parts]
    numeric = all(isinstance(value, float) for value in values)
    if "," not in text and not (numeric and len(values) == 2):
        raise RSMError(
            f"Cannot read {name}={text}. Write a range as {name}=80:90, or levels as {name}=A,B,C."
        )
    if "," not in text:
        return tuple(values)
    return values if numeric else [part.strip() for part in parts]
