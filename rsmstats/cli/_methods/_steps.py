"""``rsmstats steepest``, ``next``, ``kkt`` and ``economic``: where to go, and when to stop."""

import argparse
import contextlib
import sys
from typing import TYPE_CHECKING, Any

from rsmstats._base._muting import muted
from rsmstats.cli import _file_flags
from rsmstats.cli._methods import _shared
from rsmstats.errors import NotEstimableError, RSMError, RSMWarning

if TYPE_CHECKING:
    import pandas as pd

    from rsmstats.models import Surface
    from rsmstats.models._interface import Fits
    from rsmstats.summary import Note, Summary

Hold = dict[str, float | str] | None


def add_parser(subparsers: Any) -> None:
    """Add the subcommands."""
    about = "follow the path of steepest ascent or descent"
    example = 'runs.csv "yield ~ FO(time, temp)" --maximize yield'
    parser = _shared.add_command(subparsers, "steepest", about, example, _steepest)
    add = parser.add_argument
    add("--distances", metavar="A,B,...", help="of the path's points, in coded units (0 to 2)")
    add("--alpha", type=float, help="the adapted step has the best 1 - alpha limit (0.2)")
    add("--method", choices=("adapted", "classic"), help="classic steps along the plain gradient")
    add("--at", metavar="NAME=VALUE", action="append", help="under limits: a factor at the start")
    _add_fit_and_goal(parser)
    _shared.add_outputs(parser)

    about = "propose the runs that would most sharpen an optimum"
    example = 'runs.csv "yield ~ SO(time, temp)" --maximize yield --runs 5'
    parser = _shared.add_command(subparsers, "next", about, example, _next)
    parser.add_argument("--runs", type=int, default=5, help="how many (5)")
    _shared.add_sheet(parser)
    _add_fit_and_goal(parser)

    about = "test whether a point could be the optimum"
    example = 'fresh.csv "cost + load ~ FO(a, b)" --at a=2.5 --at b=-2 --minimize cost '
    parser = _shared.add_command(
        subparsers, "kkt", about, f"{example}--subject-to 'load <= 9'", _kkt
    )
    add = parser.add_argument
    add("--at", metavar="NAME=VALUE", action="append", required=True, help="once for each factor")
    add(
        "--method", choices=("ratio", "wald", "bootstrap"), default="ratio", help="the test (ratio)"
    )
    add("--alpha", type=float, default=0.1, help="its level (0.1)")
    add("--slack-alpha", type=float, help="the level of the slacks' tests (a fifth of that)")
    add("--active", metavar="TEXT", action="append", help="a constraint that is known to bind")
    add("--seed", type=int, default=0, help="of the bootstrap (0)")
    _add_fit_and_goal(parser, target=True)
    _shared.add_outputs(parser)

    about = "say whether a search still pays for its runs"
    example = "runs.csv --factor lot --minimize cost --cost 2"
    parser = _shared.add_command(subparsers, "economic", about, example, _economic)
    add = parser.add_argument
    add("file", metavar="FILE", help="the runs, in the order in which they were made")
    add("--factor", metavar="NAME", action="append", required=True, help="once for each")
    add("--maximize", metavar="NAME", action="append", help="the result, if more is better")
    add("--minimize", metavar="NAME", action="append", help="the result, if less is better")
    add("--cost", type=float, required=True, help="of one run, in the units of the result")
    add("--alpha", type=float, default=0.1, help="the chance of going on at no return (0.1)")
    _shared.add_reading(parser)
    _shared.add_outputs(parser)


def _add_fit_and_goal(parser: argparse.ArgumentParser, *, target: bool = False) -> None:
    _shared.add_goal(parser, target=target)
    _shared.add_model(parser)


def _steepest(args: argparse.Namespace) -> None:
    """Show the path with the adapted step or, under limits, the step of generalized RSM."""
    from rsmstats.search import grsm_step

    goal, limited = _shared.goal(args), bool(args.subject_to or args.bounds)
    if limited and (args.distances or args.alpha is not None or args.method):
        raise RSMError(
            "With --subject-to or --bounds the step is that of generalized RSM, which takes no "
            "--distances, --alpha or --method."
        )
    if args.at and not limited:
        raise RSMError("The path begins at the centre. --at needs --subject-to or --bounds.")
    fits = _shared.fitted(args)
    if limited:
        _shared.show(args, [grsm_step(fits, _shared.values(args.at, "--at") or None, **goal)], fits)
    else:
        _shared.show(args, [_path(args, fits, goal.get("hold"))], fits)


def _path(args: argparse.Namespace, fits: "Fits", hold: Hold) -> "Summary":
    from rsmstats.models._interface import as_multi, predictor_of
    from rsmstats.summary import Table
    from rsmstats.summary._note import note
    from rsmstats.summary._phrase import reason
    from rsmstats.summary._summary import summarize

    (name,), maximize = args.maximize or args.minimize, bool(args.maximize)
    predictor = predictor_of(fits).naming(name).only(name)
    (response,) = predictor.responses.values()
    # A transform such as 1/y turns the direction round.
    on_model = predictor.on_model_scale().responses[response.label].fitted
    rising = maximize == bool(response.back.slope(on_model).mean() > 0)
    fit = as_multi(fits)[response.label]
    try:
        distances = [float(each) for each in (args.distances or "0,0.5,1,1.5,2").split(",")]
    except ValueError:
        raise RSMError(
            f"--distances needs numbers, such as 1,2,4; got {args.distances!r}."
        ) from None
    if min(distances) < 0 or not max(distances) > 0:
        raise RSMError("--distances cannot be negative, and one of them must be above 0.")
    alpha = 0.2 if args.alpha is None else args.alpha
    # The fit would warn that the direction is turned round, which has been allowed for.
    with contextlib.nullcontext() if rising == maximize else muted(RSMWarning):
        path = fit.steepest(distances, maximize=rising, hold=hold)
        parts: list[Table | str | Summary] = [Table("Points on the path", path)]
        notes = [_best_on_path(fit, name, path, maximize, hold)]
        try:
            method = args.method or "adapted"
            step = fit.adapted_steepest(alpha=alpha, method=method, maximize=rising, hold=hold)
        except NotEstimableError as error:
            notes.append(note("ascent.no_step", reason=reason(error)))
        else:
            page = step.summary()
            parts += page.parts
            notes = [*notes, *page.notes] if step.point is None else [*page.notes, *notes]
    return summarize(f"Path of steepest {'ascent' if maximize else 'descent'}", parts, notes)


def _best_on_path(
    fit: "Surface", name: str, path: "pd.DataFrame", maximize: bool, hold: Hold
) -> "Note":
    """Name the path's far end, unless a curved surface is better at the centre or on the way."""
    import numpy as np
    import pandas as pd

    from rsmstats.models._interface import predictor_of
    from rsmstats.summary._format import settings
    from rsmstats.summary._note import note

    model = predictor_of(fit).naming(name)
    factors = list(model.coding.factors)
    with muted(RSMWarning):  # the path has given the same warnings
        points = pd.concat([fit.steepest([0], hold=hold), path]).sort_index()[factors].dropna()
    if points.empty:
        raise NotEstimableError("The runs support no point on the path. Give larger --distances.")
    means = model.at(model.read_hold(hold, factors))
    heights = means.values(model.coding._encode(points.to_numpy(float)))[:, 0]
    # Of equally good points, take the farthest.
    back = int(np.nanargmax((heights if maximize else -heights)[::-1]))
    code = "ascent.path_turns" if back else "ascent.path"
    return note(code, name, point=settings(points.iloc[-1 - back]))


def _next(args: argparse.Namespace) -> None:
    import numpy as np

    from rsmstats.models._interface import as_multi, response_columns
    from rsmstats.search import next_runs
    from rsmstats.summary._note import note
    from rsmstats.summary._summary import summarize

    goal, fits = _shared.goal(args), _shared.fitted(args)
    runs = next_runs(fits, args.runs, **goal)
    runs = runs.map(lambda cell: float(f"{cell:.7g}") if isinstance(cell, float) else cell)
    _shared.write_sheet(
        args, runs.assign(**dict.fromkeys(response_columns(as_multi(fits)), np.nan))
    )
    notes = [note("next_runs.proposed", runs=len(runs)), *_shared.cautions_of(fits)]
    text = _shared.as_text(summarize("Next runs", [], notes))
    print(text, file=sys.stderr if args.output is None else sys.stdout)


def _kkt(args: argparse.Namespace) -> None:
    from rsmstats.inference import kkt_test

    goal, at, fits = _shared.goal(args), _shared.values(args.at, "--at"), _shared.fitted(args)
    options = {name: getattr(args, name) for name in ("method", "alpha", "slack_alpha", "active")}
    with muted(RSMWarning):  # the test keeps each of its warnings as a note
        test = kkt_test(fits, at, rng=args.seed, **goal, **options)
    _shared.show(args, [test], fits)


def _economic(args: argparse.Namespace) -> None:
    from rsmstats.data import read_table
    from rsmstats.search import EconomicStop

    goal, rule = _shared.goal(args), EconomicStop(args.cost, alpha=args.alpha)
    runs = read_table(args.file, **_file_flags.options(args))
    _shared.show(args, [rule.review(runs, args.factor, **goal)])
