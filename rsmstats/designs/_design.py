"""The result of every design function."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rsmstats._base._checks import (
    Seed,
    as_generator,
    as_list,
    check_alpha,
    check_count,
    check_positive,
)
from rsmstats._base._typing import Array
from rsmstats.data._plan import PLAN
from rsmstats.designs import _run_sheet, _whole_plots
from rsmstats.designs._analysis_plan import needs_plan, plan_of
from rsmstats.designs._description import describe
from rsmstats.designs._evaluation._evaluate import Evaluation
from rsmstats.designs._layout import Layout
from rsmstats.designs._optimal._irregular import allowed_settings
from rsmstats.designs._run_cap import check_size
from rsmstats.errors import RSMError
from rsmstats.geometry._region import Region
from rsmstats.summary._note import as_note, note
from rsmstats.summary._result import Result
from rsmstats.summary._summary import Summary


@dataclass(frozen=True, repr=False, eq=False)
class Design(Layout, Result):
    """The runs of an experiment. The functions of `rsmstats.designs` build it.

    Tables of runs are in standard order, indexed from 0. A categorical factor holds its labels
    in both `coded` and `natural`.

    Attributes
    ----------
    title : str
        The kind of design.
    alpha : float or None
        In a central composite design, the axial distance over that of the corners.
    """

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Unpickle a design. Those of earlier releases hold their advice as plain text."""
        vars(self).update(state)
        for name, code in (("_findings", "own.finding"), ("_cautions", "own.caution")):
            vars(self)[name] = tuple(as_note(text, code) for text in state[name])

    def aliases(self, order: int = 2) -> pd.Series:
        """List the effects that a regular two-level fraction cannot tell apart.

        Parameters
        ----------
        order : int, default 2
            The most factors in an interaction that is considered.

        Returns
        -------
        Series
            For the first effect of each alias chain, a tuple of the others, with their signs.

        Examples
        --------
        >>> from rsmstats import designs
        >>> designs.fractional_factorial(4, runs=8).aliases()["x1:x2"]
        ('x3:x4',)
        """
        if self._fraction is None:
            raise RSMError(
                "Only a regular two-level fraction has alias chains. For the partial aliasing "
                "of this design, see evaluate().alias_matrix()."
            )
        return self._fraction.aliases(check_count(order, "order"))

    def evaluate(
        self,
        formula: str | None = None,
        *,
        effect: float = 1.0,
        alpha: float = 0.05,
        region: Region | None = None,
        variance_ratio: float | None = None,
    ) -> Evaluation:
        """Work out what the design can show, before any run is made.

        Parameters
        ----------
        formula : str, optional
            The model; by default `formula`. Any response is ignored, and blocks are included.
        effect : float, default 1
            The coded coefficient to detect, in standard deviations of the error. A main effect
            changes the response by twice this from low to high.
        alpha : float, default 0.05
            The significance level of the tests.
        region : Region, optional
            Where predictions matter. By default, the factors' ranges. The design's constraints
            cut either.
        variance_ratio : float, optional
            For a split plot, a ratio to try in place of the design's own.

        Examples
        --------
        >>> from rsmstats import designs
        >>> design = designs.full_factorial(["oven", "a", "b"], hard_to_change="oven").replicate(3)
        >>> design.evaluate().terms.loc[["oven", "a"], ["stratum", "df_error", "power"]].round(2)
                 stratum  df_error  power
        term
        oven  whole plot       4.0   0.39
        a        subplot      13.0   0.99
        """
        plots = self._plots
        if variance_ratio is not None:
            if plots is None:
                raise RSMError("variance_ratio is for a split plot. Build one with hard_to_change.")
            plots = replace(plots, ratio=_whole_plots.check_ratio(variance_ratio))
        information = self._information_for(formula, plots)
        space = allowed_settings(self._factors, self._subject_to, region)
        text = ("" if self._blocks is None else "block + ") + information.model.formula
        effect, alpha = check_positive(effect, "effect"), check_alpha(alpha)
        return Evaluation(self.title, text, effect, alpha, information, space)

    def replicate(self, replications: int, *, new_block: bool = False) -> "Design":
        """Repeat the whole design.

        Parameters
        ----------
        replications : int
            How many times each run is made in all.
        new_block : bool, default False
            Whether each repeat has blocks of its own. Otherwise the blocks grow. Each repeat
            always has whole plots of its own.

        Examples
        --------
        >>> from rsmstats import designs
        >>> len(designs.full_factorial(2).replicate(3))
        12
        """
        repeats = check_count(replications, "replications") - 1
        check_size(len(self) * (repeats + 1), len(self._factors))
        if not repeats:
            return self
        blocks = np.tile(self._block_codes, repeats)
        if new_block:
            count = self._block_codes.max() + 1
            blocks += count * np.repeat(np.arange(1, repeats + 1), len(self))
        grown = self._extended(np.tile(self._matrix, (repeats, 1)), blocks, self._copies(repeats))
        findings = (note("design.replicated", times=repeats + 1),)
        cautions = tuple(each for each in self._cautions if each.code != "design.saturated")
        return replace(grown, alpha=self.alpha, _findings=findings, _cautions=cautions)

    def run_sheet(
        self,
        responses: str | Sequence[str] | None = None,
        *,
        randomize: bool = True,
        rng: Seed = None,
        decimals: int | None = None,
    ) -> pd.DataFrame:
        """Return the runs in the order in which to make them, with empty columns for results.

        Parameters
        ----------
        responses : str or sequence of str, optional
            The names of the columns to fill in. Runs already made keep all their columns, and
            otherwise the default is ``y``.
        randomize : bool, default True
            Whether to shuffle the runs within each block. In a split plot, the whole plots are
            shuffled, and then the runs within each.
        rng : int or Generator, optional
            The seed of the shuffle.
        decimals : int, optional
            The decimals to which a mixture's components are rounded; they still add up to the
            total. By default, the total has at least 10,000 steps.

        Returns
        -------
        DataFrame
            ``run``, ``std_order`` (from 1), ``block`` and ``whole_plot`` if any, the factors in
            natural units and the responses. ``outside_bounds`` marks runs beyond hard limits.

        Examples
        --------
        >>> from rsmstats import designs
        >>> design = designs.simplex_centroid(["a", "b", "c"], total=100)
        >>> design.run_sheet("gloss", randomize=False, decimals=1).tail(2)
           run  std_order     a     b     c  gloss
        5    6          6   0.0  50.0  50.0    NaN
        6    7          7  33.4  33.3  33.3    NaN
        """
        order = self._run_order(as_generator(rng) if randomize else None)
        settings = self._settings(decimals)
        if self._plots is not None:
            # Plots are numbered as they are run, so that sorting by them keeps the random order.
            labels = self._plots.labels[pd.factorize(self._plots.numbers[order])[0]]
            settings[_run_sheet.WHOLE_PLOT] = labels[np.argsort(order)]
        if responses is None and set(self._made) <= {*settings, *_run_sheet.COUNTERS}:
            responses = "y"
        sheet = _run_sheet.build_sheet(settings, self._made, as_list(responses), order)
        sheet.attrs[PLAN] = plan_of(self, as_list(responses)).text
        return sheet

    def save(
        self,
        path: str | os.PathLike[str],
        responses: str | Sequence[str] | None = None,
        *,
        randomize: bool = True,
        rng: Seed = None,
        overwrite: bool = False,
        decimals: int | None = None,
    ) -> Path:
        """Write the run sheet to a file.

        Where the runs alone would not tell `analyze` the roles, the model and the limits, a last
        column ``analysis_plan`` does.

        Parameters
        ----------
        path : str or path
            A name that ends in ``.csv`` or ``.xlsx``.
        responses, randomize, rng, decimals
            As for `run_sheet`.
        overwrite : bool, default False
            Whether to replace an existing file, which may hold results.

        Examples
        --------
        >>> from rsmstats import designs
        >>> designs.full_factorial({"time": (80, 90)}).save("sheet.csv", "yield", rng=1).name
        'sheet.csv'
        """
        sheet = self.run_sheet(responses, randomize=randomize, rng=rng, decimals=decimals)
        return _run_sheet.save_sheet(self._for_file(sheet), path, overwrite=overwrite)

    def _for_file(self, sheet: pd.DataFrame) -> pd.DataFrame:
        """Return a run sheet as it is saved or printed."""
        return _run_sheet.with_plan(sheet) if needs_plan(self, sheet) else sheet

    def summary(self) -> Summary:
        """Return the runs, the aliases and what the design is for."""
        return describe(self)

    def _run_order(self, generator: np.random.Generator | None) -> Array:
        """Order the runs by block, then by whole plot. Runs already made stay first."""
        shuffle = np.arange if generator is None else generator.permutation
        made = len(self._made)
        keys = [shuffle(len(self) - made)]
        if self._plots is not None:
            keys.append(shuffle(len(self._plots.sizes))[self._plots.numbers[made:]])
        return np.append(np.arange(made), made + np.lexsort([*keys, self._block_codes[made:]]))

    def _split(
        self, hard: str | Sequence[str] | None, count: int | None, ratio: float | None
    ) -> "Design":
        """Return the design in whole plots, if any factor is hard to change."""
        plots = _whole_plots.read_plots(self._factors, hard, count, ratio)
        if plots is None:
            return self
        numbers = plots.settings(self._factors, self._matrix, self._block_codes)
        if count is not None:
            numbers = _whole_plots.divide(numbers, count, self._factors, self._matrix, self._model)
        return replace(self, _plots=plots.extended(numbers))

    def _copies(self, repeats: int) -> Array | None:
        """Return the whole plots of some copies of the runs, counted from 0."""
        if (plots := self._plots) is None:
            return None
        return np.add.outer(np.arange(repeats) * len(plots.sizes), plots.numbers).ravel()

    def _in_blocks(self, blocks: Array) -> "Design":
        """Return the design with these blocks, counted from 0. One block is none."""
        count = int(blocks.max()) + 1
        labels = _run_sheet.more_labels(self._block_labels, count)
        return replace(self, _blocks=blocks if count > 1 else None, _block_labels=labels)

    def _extended(
        self, runs: Array, blocks: Array, plots: Array | None = None, **changes: Any
    ) -> "Design":
        """Add runs, in new whole plots if there are any.

        What was said about the old runs alone no longer holds.
        """
        if self._streams is not None:
            raise RSMError("Add runs before schruben_margolin, which assigns a stream to each.")
        check_size(len(self) + len(runs), len(self._factors))
        changes = {"alpha": None, "_findings": (), "_cautions": ()} | changes
        if self._plots is not None:
            plots = self._plots.like_these(self._factors, runs, blocks) if plots is None else plots
            changes["_plots"] = self._plots.extended(plots)
        grown = replace(self, _matrix=np.vstack([self._matrix, runs]), **changes)
        return grown._in_blocks(np.concatenate([self._block_codes, blocks]))

    def _next_block(self, runs: int, new_block: bool) -> Array:
        """Return the block of added runs: a new one, or the last."""
        last = self._block_codes.max()
        return np.full(runs, last + 1 if new_block else last)


def check_design(design: Any, name: str = "design") -> Design:
    """Return `design` if it is one."""
    if not isinstance(design, Design):
        raise RSMError(
            f"{name} must be a Design; got {type(design).__name__}. For a table of runs, "
            "use from_runs(data, factors) first."
        )
    return design
