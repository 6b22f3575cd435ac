"""The runs of a design and what can be read off them."""

from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rsmstats._base._checks import Seed
from rsmstats._base._typing import Array
from rsmstats.designs._evaluation._information import Information
from rsmstats.designs._evaluation._planned_model import PlannedModel
from rsmstats.designs._factors import Factors, coding_of, mixture_of, names_of, natural_frame
from rsmstats.designs._mixtures._rounding import round_blends
from rsmstats.designs._optimal._limits import meet, natural_values, read_limits
from rsmstats.designs._reach import beyond
from rsmstats.designs._run_sheet import WHOLE_PLOT
from rsmstats.designs._whole_plots import WholePlots
from rsmstats.errors import RSMError
from rsmstats.geometry import _fractions
from rsmstats.geometry._coding import Coding
from rsmstats.summary._note import Note


@dataclass(frozen=True, repr=False, eq=False)
class Layout:
    """The data and the attributes of a `Design`, which adds what can be done with them."""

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
    _plots: WholePlots | None = None
    _streams: pd.DataFrame | None = None
    _subject_to: tuple[str, ...] = ()
    _noise: tuple[str, ...] = ()
    # The seed of a random design, kept as it was given so that a report can state it.
    _rng: Seed = None
    _findings: tuple[Note, ...] = ()
    _cautions: tuple[Note, ...] = ()

    def __len__(self) -> int:
        return len(self._matrix)

    @property
    def factors(self) -> tuple[str, ...]:
        """The names of the factors."""
        return tuple(names_of(self._factors))

    @property
    def coding(self) -> Coding:
        """The natural values of the numeric factors at -1 and +1, as `fit` takes them.

        A mixture's components are left out, since their bounds set their scale.
        """
        return coding_of(tuple(factor for factor in self._factors if not factor.mixture))

    @property
    def formula(self) -> str:
        """The right-hand side of the model that the design is meant for."""
        return self._model if self._blocks is None else f"block + {self._model}"

    @property
    def coded(self) -> pd.DataFrame:
        """The runs in coded units, and a mixture's in pseudo-components."""
        columns = zip(self._factors, self._matrix.T, strict=True)
        frame = pd.DataFrame({f.name: f.decode(x) if f.categorical else x for f, x in columns})
        if region := mixture_of(self._factors):
            names = list(region.components)
            frame[names] = region.to_pseudo(self.natural[names].to_numpy()).round(12)
        return frame

    @property
    def natural(self) -> pd.DataFrame:
        """The runs in natural units."""
        frame = natural_frame(self._factors, self._matrix)
        for name in coding_of(self._factors) if len(self._made) else ():
            frame.loc[: len(self._made) - 1, name] = self._made[name]
        return frame

    @property
    def block(self) -> pd.Series | None:
        """The block of each run, or None if there are no blocks."""
        if self._blocks is None:
            return None
        return pd.Series(pd.Index(self._block_labels)[self._blocks], name="block")

    @property
    def whole_plot(self) -> pd.Series | None:
        """The whole plot of each run, or None if the design is not a split plot."""
        plots = self._plots
        return None if plots is None else pd.Series(plots.labels[plots.numbers], name=WHOLE_PLOT)

    @property
    def hard_to_change(self) -> tuple[str, ...]:
        """The factors that are set once for each whole plot."""
        return () if self._plots is None else self._plots.hard

    @property
    def fit_options(self) -> dict[str, Any]:
        """What `fit` needs besides `formula`: any ``groups``, and the options of a mixture."""
        options: dict[str, Any] = {} if self._plots is None else {"groups": WHOLE_PLOT}
        if region := mixture_of(self._factors):
            bounded = any(pair != (0, region.total) for pair in region.declared.values())
            options["mixture"] = dict(region.declared) if bounded else list(region.components)
            options["total"] = region.total
            if region.constraints and not region.limits.equality.any():
                options["mixture_limits"] = list(region.limits.labels)
        return options

    @property
    def subject_to(self) -> tuple[str, ...]:
        """The limits that every run keeps. Pass them on to `optimize`, which cannot know them."""
        return self._subject_to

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
        return None if signs is None else _fractions.resolution(signs, self._fraction is not None)

    @property
    def generators(self) -> tuple[str, ...] | None:
        """The generators of a regular fraction, such as ``x4 = x1:x2:x3``; otherwise None."""
        return None if self._fraction is None else self._fraction.generators()

    @property
    def defining_relation(self) -> tuple[str, ...] | None:
        """The products that equal 1 throughout a regular fraction; otherwise None."""
        return None if self._fraction is None else self._fraction.words()

    @cached_property
    def _corners(self) -> Array | None:
        two_level = all(len(factor.levels) == 2 and not factor.mixture for factor in self._factors)
        return _fractions.corner_signs(self._matrix) if two_level else None

    @cached_property
    def _fraction(self) -> _fractions.Fraction | None:
        return (
            None if self._corners is None else _fractions.Fraction.of(self._corners, self.factors)
        )

    @property
    def _block_codes(self) -> Array:
        return np.zeros(len(self), dtype=int) if self._blocks is None else self._blocks

    def _information_for(self, formula: str | None, plots: WholePlots | None) -> Information:
        model = PlannedModel(self._model if formula is None else formula, self._factors)
        return Information(model, self._matrix, self._block_codes, plots)

    def _weighed_out(self, decimals: int | None) -> pd.DataFrame:
        """Return the runs in natural units, with the new blends rounded."""
        frame, region, made = self.natural, mixture_of(self._factors), len(self._made)
        if region is None and decimals is not None:
            raise RSMError("Only a mixture's blends are rounded, so leave out the decimals.")
        if region is not None and made < len(self):
            blends = frame.iloc[made:, : len(region.components)].to_numpy()
            limits = read_limits(self._factors, self._subject_to)

            def allowed(row: int, trials: Array) -> Array:
                values = natural_values(self._factors, self._matrix[made + row])
                values |= dict(zip(region.components, trials.T, strict=True))
                return meet(limits, self._factors, values)

            rounded = round_blends(region, blends, decimals, allowed if limits else None)
            frame.iloc[made:, : len(region.components)] = rounded
        return frame

    def _settings(self, decimals: int | None = None) -> pd.DataFrame:
        words, outside, streams = {True: "yes", False: "no"}, self.outside, self._streams
        flag = outside.map(words).rename("outside_bounds")
        if streams is not None:
            streams = streams.assign(antithetic=streams["antithetic"].map(words))
        block = self.block
        if block is None and "block" in self._made:
            block = pd.Series(self._block_labels * len(self), name="block")
        runs = self._weighed_out(decimals)
        columns = [block, self.whole_plot, streams, runs, flag if outside.any() else None]
        return pd.concat([column for column in columns if column is not None], axis="columns")
