"""`analyze`: from a table or a file to its roles, its model and its optimum."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from rsmstats._base._checks import as_list, check_alpha, join_names, quoted
from rsmstats.analysis._analysis_result import Analysis
from rsmstats.analysis._choose_model import choose_model
from rsmstats.analysis._given_roles import given_roles, roles_in
from rsmstats.analysis._option_groups import group_options, needs, spelled
from rsmstats.analysis._script import Script
from rsmstats.data import read_table, stack_replicates
from rsmstats.data._columns import as_frame
from rsmstats.errors import RSMError
from rsmstats.models import MultiSurface, Surface, fit, fit_multi
from rsmstats.models._interface import (
    Fits,
    Options,
    as_multi,
    find_roles,
    predictor_of,
    read_formulas,
    right_side,
)
from rsmstats.optimum import design_space as find_design_space
from rsmstats.optimum import optimize
from rsmstats.robust import RobustModel
from rsmstats.summary._phrase import phrase, worded

_NAMES = worded("responses=, factors= and labels=", command="--response, --factor and --label")


def analyze(
    data: Any,
    formula: str | Sequence[str] | None = None,
    *,
    responses: str | Sequence[str] | None = None,
    factors: str | Sequence[str] | None = None,
    labels: str | Sequence[str] | None = None,
    maximize: str | Sequence[str] | None = None,
    minimize: str | Sequence[str] | None = None,
    subject_to: str | Sequence[str] | None = None,
    screen: bool | None = None,
    boxcox: bool = False,
    reduce: bool = False,
    stack: str | Sequence[str] | None = None,
    confirm: Any = None,
    design_space: float | None = None,
    alpha: float = 0.05,
    **options: Any,
) -> Analysis:
    """Analyse a table in one call: the roles of its columns, the model, its checks and an optimum.

    Without a formula, the roles come from the pattern of the runs first and from names second. The
    model is the highest, up to a quadratic, that the runs support.

    Parameters
    ----------
    data : path or table
        A file that `read_table` reads, or a table that `fit` takes.
    formula : str or sequence of str, optional
        As for `fit_multi`. With it nothing is guessed.
    responses, factors : str or sequence of str, optional
        All the responses to analyse, or all the factors. Whichever is not given is worked out.
    labels : str or sequence of str, optional
        Factors whose numbers stand for kinds.
    maximize, minimize, subject_to : optional
        A goal and its limits, as for `optimize`.
    screen : bool, optional
        Whether to find the active factors with `screen`. By default that is done where a design
        has too few runs for the interactions.
    boxcox, reduce : bool, default False
        Whether to refit with the power that Box-Cox suggests, and to drop insignificant terms.
    stack : str or sequence of str, optional
        Responses whose replicates stand side by side, as for `stack_replicates`.
    confirm : path or table, optional
        Confirmation runs, to check against the optimum.
    design_space : float, optional
        The probability at which to find the settings that meet `subject_to`.
    alpha : float, default 0.05
        One minus the level of the optimum's intervals, and the report's level of significance.
    **options
        Any further option of `read_table`, `fit_multi`, `optimize`, `design_space` or
        `RobustModel`. ``noise_data`` may be a path.

    Returns
    -------
    Analysis

    Raises
    ------
    AmbiguousError
        If the table has two readings that would give different advice.

    Examples
    --------
    >>> import rsmstats as rsm
    >>> analysis = rsm.analyze(rsm.load_example("chemical_process"), maximize="yield")
    >>> analysis.fit["yield"].formula
    'yield ~ SO(time, temp)'
    >>> analysis.optimum.point.round(1).to_dict()
    {'time': 86.9, 'temp': 176.5}
    """
    options |= {"maximize": maximize, "minimize": minimize, "subject_to": subject_to}
    groups = group_options(options, confirm=confirm is not None, space=design_space is not None)
    alpha, script = check_alpha(alpha), Script()
    table = _table(script, "data", data, groups.reading)
    if stack:
        table = script.call("data", stack_replicates, table, stack)
    frame = as_frame(table)
    if frame.columns.has_duplicates and not formula:
        twice = join_names(frame.columns[frame.columns.duplicated()].unique())
        raise RSMError(f"The table has more than one column called {twice}. Rename them.")
    if formula and any(each is not None for each in (responses, factors, labels)):
        raise RSMError(phrase("Give a formula, or {names}, but not both.", names=_NAMES))
    if formula:
        fits, screening = _given_model(script, table, formula, groups.fitting, bool(screen))
        roles, inferences = roles_in(frame, as_multi(fits), groups.fitting), None
        written = "; ".join(as_list(formula))
    else:
        found = find_roles(frame, given_roles(frame, responses, factors, labels, groups))
        if screen is None and (boxcox or reduce or groups.robust):
            screen = False  # these ask for a model with its terms in it
        fits, screening, written = _chosen_model(script, table, found, groups.fitting, screen)
        roles, inferences = found.roles, tuple(found.notes)
    fits = _refined(script, fits, boxcox, reduce, screened=bool(screening))
    robust = _robust_model(script, fits, groups.robust)
    best = confirmation = space = None
    if groups.goal:
        level = {} if alpha == 0.05 else {"alpha": alpha}
        model = fits if robust is None else robust
        best = script.call("best", optimize, model, **groups.goal, **groups.limits, **level)
        if confirm is not None:
            confirmation = script.call(
                "confirmation", best.confirm, _table(script, "new_runs", confirm)
            )
    if design_space is not None:
        limits = groups.limits | groups.space
        space = script.call("space", find_design_space, fits, level=design_space, **limits)
    results = (fits, screening, robust, best, confirmation, space)
    return Analysis(*results, script.text, roles, inferences, written, alpha)


def _table(script: Script, variable: str, source: Any, reading: Mapping[str, Any] = {}) -> Any:
    """Read a file, or take a table as it is."""
    if isinstance(source, str | os.PathLike):
        return script.call(variable, read_table, source, **reading)
    if hasattr(source, "read"):
        source = read_table(source, **reading)
    elif reading:
        option = spelled(next(iter(reading)))
        raise RSMError(phrase("{option} applies to a file, and this is a table.", option=option))
    if variable == "data":  # any other is small, and is written out where it is used
        script.name(variable, source, "data is the table that was given")
    return source


def _fitted(script: Script, table: Any, formulas: list[str], options: dict[str, Any]) -> Fits:
    """Fit one response with `fit`, and several with `fit_multi`."""
    text = formulas[0] if len(formulas) == 1 else formulas
    if len(formulas) == 1 and len(_responses(formulas, table, options)) == 1:
        return script.call(
            "fit", fit, text, table, **{k: v for k, v in options.items() if k != "rows"}
        )
    return script.call("fit", fit_multi, text, table, **options)


def _responses(formulas: list[str], table: Any, options: dict[str, Any]) -> list[tuple[str, str]]:
    """Return each response as a formula must spell it, with its terms."""
    own = Options(**{name: value for name, value in options.items() if name in Options._fields})
    read = read_formulas(formulas, as_frame(table), own)
    pairs = zip(read.texts, read.parsed, strict=True)
    return [
        (atom.spell(quoted), right_side(text)) for text, each in pairs for atom in each.responses
    ]


def _given_model(
    script: Script, table: Any, formula: Any, options: dict[str, Any], screen: bool
) -> tuple[Fits, dict[str, Any]]:
    if screen:
        return _screened(script, table, as_list(formula), options)
    return _fitted(script, table, as_list(formula), options), {}


def _chosen_model(
    script: Script, table: Any, roles: Any, options: dict[str, Any], screen: bool | None
) -> tuple[Fits, dict[str, Any], str]:
    model = choose_model(as_frame(table), roles, options, False)
    return _fitted(script, table, [model.formula], model.options), {}, model.formula


def _screened(script: Script, table: Any, formulas: list[str], options: dict[str, Any]) -> Any:
    raise NotImplementedError


def _refined(script: Script, fits: Fits, boxcox: bool, reduce: bool, screened: bool) -> Fits:
    """Transform the responses, and then drop terms, as was asked."""
    if screened and (boxcox or reduce):
        option = spelled("boxcox" if boxcox else "reduce")
        raise RSMError(
            phrase(
                "{screen} chooses its own model, so {option} does not apply.",
                screen=spelled("screen"),
                option=option,
            )
        )
    if boxcox and isinstance(fits, MultiSurface):
        powered = MultiSurface([each.boxcox().refit() for each in fits.values()])
        code = "rsm.MultiSurface([each.boxcox().refit() for each in fit.values()])"
        fits = script.assign("fit", powered, code)
    elif boxcox and isinstance(fits, Surface):
        fits = script.assign("fit", fits.boxcox().refit(), "fit.boxcox().refit()")
    return script.call("fit", fits.reduce) if reduce else fits


def _robust_model(script: Script, fits: Fits, options: dict[str, Any]) -> RobustModel | None:
    """Return the model of mean and variance, if the options or the formula name noise factors."""
    declared = any(each.noise for each in predictor_of(fits).responses.values())
    if not declared and not any(name.startswith("noise") for name in options):
        if options:
            raise needs(next(iter(options)), "noise")
        return None
    if "noise_data" in options:
        options = options | {"noise_data": _table(script, "noise_data", options["noise_data"])}
    model: RobustModel = script.call("robust", RobustModel, fits, **options)
    return model
