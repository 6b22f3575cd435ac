"""The fitted surface. Most of its methods are in `_surface_parts`.

Pickles name this module, so `Surface` must stay importable from it.
"""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from types import MappingProxyType
from typing import Any

from rsmstats.models._analyses import _boxcox
from rsmstats.models._analyses._summary._surface_summary import describe, notes_in, topics
from rsmstats.models._bridge._to_statsmodels import to_statsmodels
from rsmstats.models._choice import _stepwise
from rsmstats.models._refitting import updated
from rsmstats.models._stored._document import from_document, to_document
from rsmstats.models._stored._first_pickles import install_stand_ins, migrated
from rsmstats.models._stored._json_file import write_file
from rsmstats.models._surface_parts._by_factor import ByFactor
from rsmstats.models._surface_parts._shape import Shape
from rsmstats.models._surface_parts._tests import Checks
from rsmstats.summary import Note, Summary
from rsmstats.summary._result import Result

install_stand_ins()


class Surface(Checks, Shape, ByFactor, Result):
    """A response surface, as `rsmstats.fit` returns it.

    Points go in and come out in natural units. Whatever the data cannot support, such as
    `bse` for a saturated fit, raises `NotEstimableError` with the reason.

    Attributes
    ----------
    response, formula : str
        The name of the response, and the model.
    factors, covariates, blocks, groups : tuple of str
        The columns in each role.
    coding : Coding
        The natural values of each factor at -1 and +1.
    nobs : int
        The number of runs fitted.
    """

    def boxcox(self, *, alpha: float = 0.05) -> _boxcox.BoxCox:
        """Find the power of the response under which the model fits best, with normal errors.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the confidence level of the interval for the power.

        Returns
        -------
        BoxCox
            With the power ``lmbda``, its limits, a ``suggested`` round power, and ``refit()``.

        Raises
        ------
        NotEstimableError
            If the response is not positive, the model spans no constant, fewer than two degrees of
            freedom are left, or the fit is not by least squares with known weights.

        References
        ----------
        Box and Cox (1964), Journal of the Royal Statistical Society B 26, 211-252.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
        >>> fit.boxcox().suggested
        1.0
        """
        return replace(_boxcox.boxcox(self._estimator, alpha), _surface=self)

    def reduce(
        self, *, alpha: float = 0.1, keep: str | Sequence[str] = (), criterion: str = "pvalue"
    ) -> "Surface":
        """Drop terms one by one, but no block and no parent of a kept term.

        Parameters
        ----------
        alpha : float, default 0.1
            Under ``criterion="pvalue"``, terms with a larger p-value go.
        keep : str or sequence of str
            Labels of terms that must stay.
        criterion : {"pvalue", "aicc", "bic"}, default "pvalue"
            The last two return the model on the way with the least AICc or BIC. For a model that
            is saturated or nearly so, they add terms instead.

        Returns
        -------
        Surface
            The smaller model, on the same runs and with the same pure error.

        References
        ----------
        Hurvich and Tsai (1989), Biometrika 76, 297-307, for AICc.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
        >>> fit.reduce(criterion="aicc").formula
        'yield ~ time + temp + time^2 + temp^2'
        """
        return Surface(_stepwise.reduce(self._record, criterion, alpha, keep))

    def update(self, formula: str | None = None, **options: Any) -> "Surface":
        """Fit again, with another formula or other options. This fit stays as it is.

        Parameters
        ----------
        formula : str, optional
            As for `fit`. By default the terms stay, even those that a reduction chose.
        **options
            Options of `fit`, each in place of its present value: ``exclude=[]`` restores every
            run. They may name any column of the table, but a saved model keeps only its own.

        Returns
        -------
        Surface

        Examples
        --------
        >>> import rsmstats as rsm
        >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
        >>> fit.nobs, fit.update(exclude=[4]).nobs
        (13, 12)
        """
        formulas = [] if formula is None else [formula]
        return Surface(*updated([self._record], formulas, options, single=True))

    def summary(self) -> Summary:
        """Return the analysis on one page, ending with findings in plain words.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
        >>> fit.summary().findings[-1]
        'The stationary point is a maximum: maximum yield 80.21 at time 86.95, temp 176.53.'
        """
        return describe(self.response, self._topics)

    @cached_property
    def _topics(self) -> Mapping[str, Summary]:
        """Each topic of the summary, so that the checks are made once."""
        return MappingProxyType(topics(self._record))

    @cached_property
    def _notes(self) -> tuple[Note, ...]:
        """The weighed notes, without those on the stationary point."""
        return notes_in(page for topic, page in self._topics.items() if topic != "shape")

    def to_statsmodels(self) -> Any:
        """Return the same model as a statsmodels result, backed by a formula in natural units.

        ``anova_lm``, ``predict``, ``get_prediction`` and ``summary_col`` work on it. It has the
        fit's weights and standard errors. With `groups` it is a MixedLM result, whose z tests are
        too optimistic for few groups.

        Returns
        -------
        statsmodels RegressionResults

        Examples
        --------
        >>> import rsmstats as rsm
        >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
        >>> fit.to_statsmodels().model.formula
        "Q('yield') ~ time + temp + time:temp + I(time**2) + I(temp**2)"
        """
        return to_statsmodels(self._estimator)

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write the model to a JSON file, from which `rsmstats.load` rebuilds it.

        Parameters
        ----------
        path : str or path-like
            The file. One that exists is replaced, and stays whole if the save fails.

        Returns
        -------
        Path

        Examples
        --------
        >>> import rsmstats as rsm
        >>> data = rsm.load_example("chemical_process")
        >>> rsm.fit("yield ~ SO(time, temp)", data).save("model.json").name
        'model.json'
        """
        return write_file(path, self.__getstate__())

    def __getstate__(self) -> dict[str, Any]:
        return to_document([self._record], several=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        document = state if "version" in state else migrated(state)
        Surface.__init__(self, *from_document(document, trusted=True))
