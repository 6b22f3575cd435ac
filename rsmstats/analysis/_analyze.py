"""`analyze`: from a table or a file to its roles, its model and its optimum."""

import contextlib
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rsmstats._base._checks import as_list, check_alpha, join_names
from rsmstats.analysis._analysis_result import Analysis
from rsmstats.analysis._fitting import fit_chosen, fit_formulas
from rsmstats.analysis._given_roles import given_roles, roles_in
from rsmstats.analysis._option_groups import group_options, needs, spelled
from rsmstats.analysis._script import Script
from rsmstats.analysis._sheet_plan import (
    names_a_moment,
    noise_at_centre,
    noise_labels,
    plan_in,
    planned_limits,
    planned_noise,
    refuse_moments,
    roles_of,
    with_labels,
)
from rsmstats.analysis._stacking import (
    one_row_a_replicate,
    should_stack,
    stacked,
    without_replicate_blocks,
)
from rsmstats.data import read_table
from rsmstats.data._columns import as_frame
from rsmstats.errors import NotEstimableError, RSMError
from rsmstats.models import MultiSurface, Surface
from rsmstats.models._interface import (
    Fits,
    SourceTable,
    as_multi,
    predictor_of,
)
from rsmstats.optimum import design_space as find_design_space
from rsmstats.optimum import optimize
from rsmstats.optimum._run_evidence import noise_chosen
from rsmstats.robust import RobustModel
from rsmstats.summary._note import Note, note
from rsmstats.summary._phrase import phrase, reason, worded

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

    Without a formula, a run sheet of `designs` gets the roles and the model that it was made for.
    In any other table the roles come from the pattern of the runs first and from names second, and
    the model is the highest, up to a quadratic, that the runs support.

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
        One goal or several, and their limits, as for `optimize`.
    screen : bool, optional
        Whether to find the active factors with `screen`. By default that is done where a design
        has too few runs for the interactions.
    boxcox, reduce : bool, default False
        Whether to refit with the power that Box-Cox suggests, and to drop insignificant terms.
    stack : str or sequence of str, optional
        Responses whose replicates stand side by side, as for `stack_replicates`. Where a design's
        results are plainly such, and no option names one, they are stacked with a caution.
        Without a formula, the replicate is a block unless three or more differ only by chance.
    confirm : path or table, optional
        Confirmation runs, to check against the optimum.
    design_space : float, optional
        The probability at which to find the settings that meet `subject_to`. A noise factor that is
        not held varies about its mean, as a normal variable.
    alpha : float, default 0.05
        One minus the level of the optimum's intervals, and the report's level of significance.
    **options
        Any further option of `read_table`, `fit_multi`, `optimize`, `design_space` or
        `RobustModel`. ``noise_data`` may be a path. ``target`` is a goal, and ``control_sd`` is
        for the design space alone.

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
    table = wide = _table(script, "data", data, groups.reading)
    if stack:
        table = one_row_a_replicate(script, table, stack)
    source = SourceTable(as_frame(table), groups.fitting.pop("exclude", ()))
    frame = source.kept
    if labels_out := source.labels:
        groups.fitting["exclude"] = labels_out
    if frame.columns.has_duplicates and not formula:
        twice = join_names(frame.columns[frame.columns.duplicated()].unique())
        raise RSMError(f"The table has more than one column called {twice}. Rename them.")
    if formula and any(each is not None for each in (responses, factors, labels)):
        raise RSMError(phrase("Give a formula, or {names}, but not both.", names=_NAMES))
    unasked = False  # whether only the sheet's plan calls for a robust model
    centre: dict[str, float] = {}
    plan, labelled, averaged = plan_in(frame), list[str](), list[str]()
    declared = plan.noise if plan else ()  # a formula or other roles need not say what is noise
    if formula:
        fitting = fit_formulas(script, table, as_list(formula), groups.fitting, bool(screen))
        roles, inferences = roles_in(frame, as_multi(fitting.fits), groups.fitting), None
        for each in fitting.screening.values():  # its candidates are factors, active or not
            roles |= {name: ("factor", "") for name in each.factors if roles[name][0] == "left out"}
    else:
        given = given_roles(frame, responses, factors, labels, groups)
        given = without_replicate_blocks(given, wide, stack) if stack else given
        found, declined = roles_of(frame, given, plan), screen is False
        table, roles = with_labels(script, table, frame, found.plan), found.roles
        if should_stack(found, groups):
            table, found = stacked(script, table, found)
        if (labelled := noise_labels(found.plan, given)) and groups.goal:
            if groups.robust or names_a_moment(groups, list(frame)):
                refuse_moments(labelled)
            # A search averages over blocks. An average would overstate a design space's chances.
            averaged = [n for n in labelled if design_space is None or n in given.taken]
            if blocks := [name for name in averaged if name not in given.taken]:
                groups.fitting["blocks"] = [*as_list(groups.fitting.get("blocks")), *blocks]
        if noise := planned_noise(found):
            unasked = not (groups.robust or names_a_moment(groups, list(frame)))
        if noise and not (screen and unasked):
            groups = groups._replace(robust={"noise": noise} | groups.robust)
        if screen is None and (boxcox or reduce or groups.robust):
            screen = False  # these ask for a model with its terms in it
        fitting = fit_chosen(script, table, found, groups.fitting, screen, given.wanted)
        roles = roles | dict.fromkeys(fitting.unfitted, ("left out", "cannot be fitted"))
        if unasked and "region" not in groups.limits:
            centre = noise_at_centre(noise, fitting.fits, given)
        inferences = tuple(found.notes)
        inferences += tuple(note("roles.plan_unfitted", name) for name in fitting.unplanned)
        if fitting.unscreened and not (declined or groups.robust):
            inferences += (fitting.unscreened,)
    fits, screening, written, *_ = fitting
    fits, omissions = _refined(script, fits, boxcox, reduce, screened=bool(screening))
    omissions += [note("analysis.unfitted", n, reason=why) for n, why in fitting.unfitted.items()]
    robust = best = confirmation = space = None
    with contextlib.suppress(*[NotEstimableError] if unasked else []):
        robust = _robust_model(script, fits, groups.robust)
    if robust is not None and not groups.goal:
        omissions += [note("roles.noise_uncounted", name) for name in labelled]
    model = fits if robust is None or unasked else robust
    if (groups.goal or design_space is not None) and (kept := planned_limits(plan, model)):
        groups.limits["subject_to"] = [*as_list(groups.limits.get("subject_to")), *kept]
        omissions.append(note("roles.planned_limits", limits=kept))
    if groups.goal:
        level = {} if alpha == 0.05 else {"alpha": alpha}
        limits = dict(groups.limits)
        if centre := {name: at for name, at in centre.items() if name in model.factors}:
            limits["hold"] = centre | dict(limits.get("hold", {}))
        omissions += [note("roles.noise_averaged", name) for name in [*centre, *averaged]]
        best = script.call("best", optimize, model, **groups.goal, **limits, **level)
        if confirm is not None:
            confirmation = script.call(
                "confirmation", best.confirm, _table(script, "new_runs", confirm)
            )
    if design_space is not None:
        limits = groups.limits | groups.space
        limits |= {} if robust is None else _wandering_noise(robust, limits)
        space = script.call("space", find_design_space, fits, level=design_space, **limits)
    for answer in filter(None, (best, space)):
        omissions += noise_chosen(answer._problem, declared)
    results = (fits, screening, robust, best, confirmation, space)
    return Analysis(*results, script.text, roles, inferences, written, alpha, tuple(omissions))


def _wandering_noise(robust: RobustModel, limits: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options by which a design space lets the noise vary, and does not choose it."""
    hold, sds = dict(limits.get("hold", {})), dict(limits.get("control_sd", {}))
    noise = [name for name in robust.noise if name not in hold]
    if not noise:
        return {}
    cov = robust.noise_cov.loc[noise, noise].to_numpy()
    if np.triu(cov, 1).any():
        text = "A design space needs independent noise factors. Give each in {hold} and {sd}."
        raise RSMError(phrase(text, hold=spelled("hold"), sd=spelled("control_sd")))
    means = {name: float(robust.noise_mean[name]) for name in noise}
    own = dict(zip(noise, np.sqrt(np.diag(cov)).tolist(), strict=True))
    return {"hold": means | hold, "control_sd": own | sds}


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


def _refined(
    script: Script, fits: Fits, boxcox: bool, reduce: bool, screened: bool
) -> tuple[Fits, list[Note]]:
    """Transform the responses, and then drop terms, as was asked. Say what was not done."""
    if screened and (boxcox or reduce):
        option = spelled("boxcox" if boxcox else "reduce")
        raise RSMError(
            phrase(
                "{screen} chooses its own model, so {option} does not apply.",
                screen=spelled("screen"),
                option=option,
            )
        )
    omissions: list[Note] = []
    if boxcox and isinstance(fits, MultiSurface):
        fits, omissions = _each_powered(script, fits)
    elif boxcox and isinstance(fits, Surface):
        fits = script.assign("fit", fits.boxcox().refit(), "fit.boxcox().refit()")
    return script.call("fit", fits.reduce) if reduce else fits, omissions


def _each_powered(script: Script, fits: MultiSurface) -> tuple[Fits, list[Note]]:
    """Refit by Box-Cox each response to which it applies. It must apply to some."""
    surfaces, refusals = dict(fits.items()), {}
    for name, each in fits.items():
        try:
            surfaces[name] = each.boxcox().refit()
        except NotEstimableError as error:
            refusals[name] = error
    if len(refusals) == len(surfaces):
        raise next(iter(refusals.values()))
    each_one = "each.boxcox().refit() for each in fit.values()"
    if refusals:
        each_one = ", ".join(
            f"fit[{name!r}]{'' if name in refusals else '.boxcox().refit()'}" for name in surfaces
        )
    powered = MultiSurface(list(surfaces.values()))
    notes = [note("analysis.untransformed", n, reason=reason(e)) for n, e in refusals.items()]
    return script.assign("fit", powered, f"rsm.MultiSurface([{each_one}])"), notes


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
