"""The result of every design function."""

import math
import os
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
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
    join_words,
)
from rsmstats._base._typing import Array
from rsmstats.designs import _run_sheet
from rsmstats.designs._evaluation import _aliasing
from rsmstats.designs._evaluation._evaluate import Evaluation
from rsmstats.designs._evaluation._information import Information
from rsmstats.designs._evaluation._planned_model import PlannedModel
from rsmstats.designs._factors import Factors, coding_of, names_of, natural_frame
from rsmstats.designs._optimal._candidates import AllowedSettings
from rsmstats.designs._reach import below_zero, beyond, breaches
from rsmstats.designs._run_cap import check_size
from rsmstats.errors import RSMError
from rsmstats.geometry._coding import Coding
from rsmstats.geometry._region import Region
from rsmstats.summary._format import number
from rsmstats.summary._result import Result
from rsmstats.summary._summary import Summary
from rsmstats.summary._table import Table

_RUNS_SHOWN = 60
_ROMAN = ("I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X")


@dataclass(frozen=True, repr=False, eq=False)
class Design(Result):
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

    title: str
    _factors: Factors
    _matrix: Array
    _model: str
    _: KW_ONLY
    alpha: float | None = None
    # The block of each run, as a position in `_block_labels`.
    _blocks: Array | None = None
    _block_labels: tuple[Any, ...] = ()
    # The first runs, with all the analyst's columns, where they have been made already.
    _made: pd.DataFrame = field(default_factory=pd.DataFrame)
    _streams: pd.DataFrame | None = None
    _subject_to: tuple[str, ...] = ()
    # The seed of a random design, kept as it was given so that a report can state it.
    _rng: Seed = None
    _findings: tuple[str, ...] = ()
    _cautions: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self._matrix)

    @property
    def factors(self) -> tuple[str, ...]:
        """The names of the factors."""
        return tuple(names_of(self._factors))

    @property
    def coding(self) -> Coding:
        """The natural values of the numeric factors at -1 and +1, as `fit` takes them."""
        return coding_of(self._factors)

    @property
    def formula(self) -> str:
        """The right-hand side of the model that the design is meant for."""
        return self._model if self._blocks is None else f"block + {self._model}"

    @property
    def coded(self) -> pd.DataFrame:
        """The runs in coded units."""
        columns = zip(self._factors, self._matrix.T, strict=True)
        return pd.DataFrame({f.name: f.decode(x) if f.categorical else x for f, x in columns})

    @property
    def natural(self) -> pd.DataFrame:
        """The runs in natural units."""
        frame = natural_frame(self._factors, self._matrix)
        for name in self.coding if len(self._made) else ():
            frame.loc[: len(self._made) - 1, name] = self._made[name]
        return frame

    @property
    def block(self) -> pd.Series | None:
        """The block of each run, or None if there are no blocks."""
        if self._blocks is None:
            return None
        return pd.Series(pd.Index(self._block_labels)[self._blocks], name="block")

    @property
    def streams(self) -> pd.DataFrame | None:
        """After `schruben_margolin`, each run's ``stream`` and whether it is ``antithetic``."""
        return None if self._streams is None else self._streams.copy()

    @property
    def outside(self) -> pd.Series:
        """Whether each run lies outside the hard limits given as ``bounds``."""
        broken = list(map(beyond, self._factors, self._matrix.T))
        return pd.Series(np.any(broken, axis=0), name="outside")

    @cached_property
    def resolution(self) -> float | None:
        """The resolution of the two-level runs: infinite for a full factorial.

        It is None unless the runs are an orthogonal two-level design, apart from centre and
        axial runs.
        """
        signs = self._corners
        return None if signs is None else _aliasing.resolution(signs, self._fraction is not None)

    @property
    def generators(self) -> tuple[str, ...] | None:
        """The generators of a regular fraction, such as ``x4 = x1:x2:x3``; otherwise None."""
        return None if self._fraction is None else self._fraction.generators()

    @property
    def defining_relation(self) -> tuple[str, ...] | None:
        """The products that equal 1 throughout a regular fraction; otherwise None."""
        return None if self._fraction is None else self._fraction.words()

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
        """
        model = PlannedModel(self._model if formula is None else formula, self._factors)
        information = Information(model, self._matrix, self._block_codes)
        space = AllowedSettings(self._factors, self._subject_to, region)
        text = model.formula if self._blocks is None else f"block + {model.formula}"
        effect, alpha = check_positive(effect, "effect"), check_alpha(alpha)
        return Evaluation(self.title, text, effect, alpha, information, space)

    def replicate(self, replications: int, *, new_block: bool = False) -> "Design":
        """Repeat the whole design.

        Parameters
        ----------
        replications : int
            How many times each run is made in all.
        new_block : bool, default False
            Whether each repeat has blocks of its own. Otherwise the blocks grow.
        """
        repeats = check_count(replications, "replications") - 1
        check_size(len(self) * (repeats + 1), len(self._factors))
        if not repeats:
            return self
        blocks = np.tile(self._block_codes, repeats)
        if new_block:
            count = self._block_codes.max() + 1
            blocks += count * np.repeat(np.arange(1, repeats + 1), len(self))
        grown = self._extended(np.tile(self._matrix, (repeats, 1)), blocks)
        findings = (f"Each run is made {repeats + 1} times.",)
        return replace(grown, alpha=self.alpha, _findings=findings, _cautions=self._cautions)

    def run_sheet(
        self,
        responses: str | Sequence[str] | None = None,
        *,
        randomize: bool = True,
        rng: Seed = None,
    ) -> pd.DataFrame:
        """Return the runs in the order in which to make them, with empty columns for results.

        Parameters
        ----------
        responses : str or sequence of str, optional
            The names of the columns to fill in. Runs already made keep all their columns, and
            otherwise the default is ``y``.
        randomize : bool, default True
            Whether to shuffle the runs within each block.
        rng : int or Generator, optional
            The seed of the shuffle.

        Returns
        -------
        DataFrame
            ``run``, ``std_order`` (from 1), ``block`` if any, the factors in natural units and
            the responses. Runs beyond the hard limits are marked in ``outside_bounds``.
        """
        made, new = len(self._made), len(self) - len(self._made)
        within = as_generator(rng).permutation(new) if randomize else np.arange(new)
        order = np.append(np.arange(made), made + np.lexsort([within, self._block_codes[made:]]))
        settings = self._settings()
        if responses is None and set(self._made) <= {*settings, *_run_sheet.COUNTERS}:
            responses = "y"
        return _run_sheet.build_sheet(settings, self._made, as_list(responses), order)

    def save(
        self,
        path: str | os.PathLike[str],
        responses: str | Sequence[str] | None = None,
        *,
        randomize: bool = True,
        rng: Seed = None,
        overwrite: bool = False,
    ) -> Path:
        """Write the run sheet to a file.

        Parameters
        ----------
        path : str or path
            A name that ends in ``.csv`` or ``.xlsx``.
        responses, randomize, rng
            As for `run_sheet`.
        overwrite : bool, default False
            Whether to replace an existing file, which may hold results.
        """
        sheet = self.run_sheet(responses, randomize=randomize, rng=rng)
        return _run_sheet.save_sheet(sheet, path, overwrite=overwrite)

    def summary(self) -> Summary:
        """Return the runs, the aliases and what the design is for."""
        note = f"The first {_RUNS_SHOWN} of {len(self):,} runs." * (len(self) > _RUNS_SHOWN)
        runs = self._settings().head(_RUNS_SHOWN)
        runs = runs.set_axis(runs.index + 1).rename_axis("std_order")
        # Five digits would hide the steps of a factor such as 100000 to 100001.
        for name, half in self.coding.half_range.items():
            decimals = max(0, math.ceil(3 - math.log10(half)))
            runs[name] = [number(round(value, decimals), 15) for value in runs[name]]
        parts = [Table("Runs in standard order", runs, note=note), *self._alias_tables()]
        new = self._matrix[len(self._made) :]
        cautions = [*breaches(self._factors, new), *below_zero(self._factors, new), *self._cautions]
        return Summary(self.title, parts, findings=self._describe(), cautions=cautions)

    @cached_property
    def _corners(self) -> Array | None:
        two_level = all(len(factor.levels) == 2 for factor in self._factors)
        return _aliasing.corner_signs(self._matrix) if two_level else None

    @cached_property
    def _fraction(self) -> _aliasing.Fraction | None:
        return None if self._corners is None else _aliasing.Fraction.of(self._corners, self.factors)

    @property
    def _block_codes(self) -> Array:
        return np.zeros(len(self), dtype=int) if self._blocks is None else self._blocks

    def _in_blocks(self, blocks: Array) -> "Design":
        """Return the design with these blocks, counted from 0. One block is none."""
        count = int(blocks.max()) + 1
        labels = _run_sheet.more_labels(self._block_labels, count)
        return replace(self, _blocks=blocks if count > 1 else None, _block_labels=labels)

    def _extended(self, runs: Array, blocks: Array, **changes: Any) -> "Design":
        """Add runs. What was said about the old runs alone no longer holds."""
        if self._streams is not None:
            raise RSMError("Add runs before schruben_margolin, which assigns a stream to each.")
        check_size(len(self) + len(runs), len(self._factors))
        changes = {"alpha": None, "_findings": (), "_cautions": ()} | changes
        grown = replace(self, _matrix=np.vstack([self._matrix, runs]), **changes)
        return grown._in_blocks(np.concatenate([self._block_codes, blocks]))

    def _next_block(self, runs: int, new_block: bool) -> Array:
        """Return the block of added runs: a new one, or the last."""
        return np.full(runs, self._block_codes.max() + bool(new_block))

    def _settings(self) -> pd.DataFrame:
        words, outside, streams = {True: "yes", False: "no"}, self.outside, self._streams
        flag = outside.map(words).rename("outside_bounds")
        if streams is not None:
            streams = streams.assign(antithetic=streams["antithetic"].map(words))
        block = self.block
        if block is None and "block" in self._made:
            block = pd.Series(self._block_labels * len(self), name="block")
        columns = [block, streams, self.natural, flag if outside.any() else None]
        return pd.concat([column for column in columns if column is not None], axis="columns")

    def _alias_tables(self) -> list[Table]:
        if not self.generators or len(self._factors) > 31:
            return []
        chains = self.aliases().map(", ".join)
        chains = chains[chains != ""]
        return [Table("Aliases, up to two factors", chains.to_frame())] if len(chains) else []

    def _describe(self) -> list[str]:
        k, blocks = len(self._factors), len(self._block_labels)
        size = f"{len(self):,} runs of {k} factor{'s' * (k > 1)}"
        size += f" in {blocks} blocks" * (self._blocks is not None)
        size += f", of which {len(self._made):,} are made already" * (len(self._made) > 0)
        sentences = [f"The design has {size}.", *self._findings]
        if self.resolution is not None and self.resolution < math.inf:
            level = int(self.resolution)
            using = f", from {join_words(self.generators)}" if self.generators else ""
            roman = _ROMAN[level - 1] if level <= len(_ROMAN) else level
            sentences.append(f"The two-level runs have resolution {roman}{using}.")
        if len(self._made) < len(self) and len(self.formula) < 300:
            sentences.append(f"It is meant for the model {self.formula}.")
        return sentences


def coding_for(design: Design, formula: str) -> dict[str, tuple[float, float]]:
    """Return the coding under which `fit` gives the very model that `formula` was planned as."""
    spec = PlannedModel(formula, design._factors).spec
    return {name: design.coding[name] for name in spec.factors if spec.has_intercept}


def check_design(design: Any, name: str = "design") -> Design:
    """Return `design` if it is one."""
    if not isinstance(design, Design):
        raise RSMError(
            f"{name} must be a Design; got {type(design).__name__}. For a table of runs, "
            "use from_runs(data, factors) first."
        )
    return design
