"""``rsmstats frontier`` and ``robust``: one aim against another, and mean against spread."""

import argparse
from typing import TYPE_CHECKING, Any

from rsmstats.cli import _file_flags, _goal_flags, _model_flags
from rsmstats.cli._methods import _shared
from rsmstats.errors import RSMError

if TYPE_CHECKING:
    from rsmstats.models._interface import Fits
    from rsmstats.robust import DualResponse, RobustModel, WorstCaseModel

# The flags that only one kind of model takes.
_OF_DUAL, _OF_WORST_CASE = ("spread_formula",), ("divergence", "bins")


def add_parser(subparsers: Any) -> None:
    """Add the subcommands."""
    about = "trace the trade-off between two objectives"
    example = 'runs.csv "yield + cost ~ SO(time, temp)" --maximize yield --minimize cost'
    frontier = _shared.add_command(subparsers, "frontier", about, example, _frontier)
    frontier.add_argument("--points", type=int, default=20, help="how many to find (20)")
    about = "optimise a mean and a spread, from replicates or noise factors"
    example = 'runs.csv "y ~ SO(a, b)" --dual gamma --minimize sd --subject-to "mean == 500"'
    robust = _shared.add_command(subparsers, "robust", about, example, _robust)
    for parser in (frontier, robust):
        _shared.add_goal(parser, target=True)
        _goal_flags.add_margins_and_steps(
            parser.add_argument_group("margins and steps").add_argument
        )
        add = parser.add_argument_group("mean and spread").add_argument
        add(
            "--dual",
            choices=("gamma", "sd", "log_variance"),
            help="model the replicates' mean, and their spread in this way; prefer gamma",
        )
        add("--spread-formula", metavar="TERMS", help="the terms of that spread")
        add(
            "--worst-case",
            action="store_true",
            help="add max_mean, max_sd and others, over the distributions that --noise-data allows",
        )
        add("--divergence", metavar="NAME", help="kl, chi2, modified-chi2, hellinger or burg")
        add("--bins", type=int, help="the classes of each noise factor")
        add("--mse-target", metavar="VALUE", type=float, help="add mse, the error about this value")
        _goal_flags._add_noise_arguments(parser)
        _shared.add_model(parser)
        _shared.add_outputs(parser)


def _frontier(args: argparse.Namespace) -> None:
    from rsmstats.optimum import pareto

    goal = _shared.goal(args, 2) | _goal_flags.margins_and_steps(args)
    model, fits = _model(args)
    source = model or fits
    assert source is not None
    frontier = pareto(source, n_points=args.points, alpha=args.alpha, **goal)
    _shared.show(args, [frontier, model] if model else [frontier], fits)


def _robust(args: argparse.Namespace) -> None:
    from rsmstats.optimum import optimize

    goal = _shared.goal(args) | _goal_flags.margins_and_steps(args)
    model, fits = _model(args)
    if model is None:
        raise RSMError(
            "Give --dual for replicated runs, or --noise or --noise-data for noise factors."
        )
    _shared.show(args, [optimize(model, alpha=args.alpha, **goal), model], fits)


def _model(
    args: argparse.Namespace,
) -> tuple["DualResponse | RobustModel | WorstCaseModel | None", "Fits | None"]:
    """Return the model of mean and spread, if the flags ask for one, and any fit of the runs."""
    from rsmstats.data import read_table
    from rsmstats.models._interface import predictor_of
    from rsmstats.robust import RobustModel, WorstCaseModel

    noise = _goal_flags._noise(args)
    _needs("--dual", args.dual, args, _OF_DUAL)
    _needs("--worst-case", args.worst_case, args, _OF_WORST_CASE)
    if args.dual:
        if noise or args.worst_case:
            raise RSMError("--dual models replicates, so it takes no flags of noise factors.")
        return _dual(args), None
    if args.worst_case and (not args.noise_data or "noise_mean" in noise):
        raise RSMError("--worst-case needs --noise-data, in place of a MEAN:SD in --noise.")
    fits = _shared.fitted(args)
    if args.noise_data:
        noise["noise_data"] = read_table(args.noise_data)
    if args.worst_case:
        own = {name: value for name in _OF_WORST_CASE if (value := getattr(args, name)) is not None}
        return WorstCaseModel(fits, target=args.mse_target, **noise, **own), fits
    declared = any(each.noise for each in predictor_of(fits).responses.values())
    if noise or declared or args.mse_target is not None:
        return RobustModel(fits, target=args.mse_target, **noise), fits
    return None, fits


def _dual(args: argparse.Namespace) -> "DualResponse":
    from rsmstats.data import read_table
    from rsmstats.robust import DualResponse

    options, formulas = _model_flags.options(args), _shared.formulas(args)
    others = options.keys() - {"coding", "blocks", "covariates"}
    if others or args.boxcox or args.reduce or len(formulas) > 1:
        raise RSMError(
            "--dual takes one formula and, of the model's flags, only --coding, --block and "
            "--covariate."
        )
    runs = read_table(args.file, **_file_flags.options(args))
    spread = {"spread": args.dual, "spread_formula": args.spread_formula}
    return DualResponse(formulas[0], runs, target=args.mse_target, **spread, **options)


def _needs(flag: str, given: object, args: argparse.Namespace, names: tuple[str, ...]) -> None:
    for name in names:
        if not given and getattr(args, name) is not None:
            raise RSMError(f"--{name.replace('_', '-')} needs {flag}.")
