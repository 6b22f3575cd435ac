"""What each factor does to a surface."""

from typing import Any

import pandas as pd

from rsmstats._base._checks import check_alpha, check_choice
from rsmstats.models._analyses._by_factor import _importance, _levels
from rsmstats.models._surface_parts._estimates import Estimates


class ByFactor(Estimates):
    """The shares of a `Surface`'s factors, and the means of their levels."""

    def importance(self) -> pd.DataFrame:
        """Return each factor's share of the variation in the fitted surface: its Sobol' indices.

        The factors vary independently and evenly between their coded -1 and +1, and categoricals
        over their levels. Blocks are averaged, and covariates stand at their means. The shares are
        on the model's scale, and are exact for a polynomial. They have no standard errors, and
        say nothing of significance. A mixture is refused, and correlated factors draw a warning.

        Returns
        -------
        DataFrame
            One row a factor. ``main`` is its share alone, and ``total`` with its interactions.

        References
        ----------
        Sobol' (2001), Mathematics and Computers in Simulation 55, 271-280.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
        >>> fit.importance()["total"].round(2).to_dict()
        {'time': 0.74, 'temp': 0.27}
        """
        return _importance.importance(self._estimator)

    def means(
        self, name: str, *, hold: Any = None, alpha: float = 0.05, scale: str | None = None
    ) -> pd.DataFrame:
        """Return the adjusted mean at each level of a categorical column.

        Numeric columns stand at their means in the runs, and other categoricals are averaged with
        equal weights, on the model's scale. If the column interacts with others, the means depend
        on where those stand.

        Parameters
        ----------
        name : str
            The column.
        hold : mapping or Series, optional
            Other values for those columns, such as an optimum's ``point``.
        alpha : float, default 0.05
            One minus the confidence level of each interval.
        scale : {"response", "model"}, optional
            As for `predict`.

        Returns
        -------
        DataFrame
            Columns ``mean``, ``se``, ``df``, ``ci_lower`` and ``ci_upper``.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> runs = {"kind": list("aabbcc"), "x": [1, 2, 2, 3, 1, 3], "y": [1, 2.2, 4, 5.1, 2, 3.9]}
        >>> rsm.fit("y ~ x + kind", runs).means("kind")["mean"].round(1).to_dict()
        {'a': 2.1, 'b': 4.0, 'c': 2.9}
        """
        scale = None if scale is None else check_choice(scale, ("response", "model"), "scale")
        return _levels.means(self._estimator, name, hold, check_alpha(alpha), scale)

    def pairwise(self, name: str, *, hold: Any = None, alpha: float = 0.05) -> pd.DataFrame:
        """Compare the adjusted means of every pair of levels, with Tukey's adjustment.

        Parameters
        ----------
        name, hold
            As for `means`.
        alpha : float, default 0.05
            One minus the confidence that all the intervals hold together.

        Returns
        -------
        DataFrame
            One row a pair. The ``difference`` is the first level less the second, on the model's
            scale: under a log or logit link, the logarithm of a ratio. The other columns are
            ``se``, ``df``, ``statistic``, and the adjusted ``pvalue`` and limits.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> runs = {"kind": list("aabbcc"), "x": [1, 2, 2, 3, 1, 3], "y": [1, 2.2, 4, 5.1, 2, 3.9]}
        >>> rsm.fit("y ~ x + kind", runs).pairwise("kind")["difference"].round(1).tolist()
        [-1.9, -0.8, 1.1]
        """
        return _levels.pairwise(self._estimator, name, hold, check_alpha(alpha))
