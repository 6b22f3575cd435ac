"""Canonical analysis: where a quadratic is stationary, and what shape it has there."""

import contextlib
import itertools
import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rsmstats._base._checks import check_alpha
from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError
from rsmstats.geometry._coding import Coding
from rsmstats.geometry._ridge import oriented
from rsmstats.models._estimators._capabilities import (
    OwnRunLaw,
)
from rsmstats.models._estimators._estimator import Estimator
from rsmstats.models._estimators._uncertainty import t_pvalue
from rsmstats.models._predictor._quadratic import Quadratic
from rsmstats.models._transforms._own_scale import shape_in_own_units
from rsmstats.stats._covariance import square_root
from rsmstats.stats._eigenvalues import eigenvalue_margins
from rsmstats.summary import Summary, Table
from rsmstats.summary._format import rounded, settings
from rsmstats.summary._note import Note, note
from rsmstats.summary._phrase import figure, phrase, worded
from rsmstats.summary._result import Result
from rsmstats.summary._summary import summarize

# Beyond this many combinations of levels, the best of them is left for `optimize` to find.
_MOST_COMBINATIONS = 100


@dataclass(frozen=True, repr=False, eq=False)
class Canonical(Result):
    """The stationary point of a second-order surface, and its shape.

    Standard errors and p-values are nan where the fit has no estimate of error.

    Attributes
    ----------
    point, coded_point : Series or None
        The stationary point. Where a flat direction makes a line of them, it is the one nearest
        the centre. It is None where the surface keeps rising along such a direction.
    point_se : Series or None
        The standard errors of `point`, by the delta method. Where they are not small beside
        the region, use `rsmstats.optimum_region`.
    value : float or None
        The prediction at `point`.
    eigenvalues, eigenvalue_se, eigenvalue_pvalues : Series
        The curvatures along the canonical axes ``w1``, ``w2``, ... in coded units, in descending
        order, with their standard errors and two-sided p-values.
    eigenvectors : DataFrame
        One column an axis, one row a coded factor.
    kind : {"maximum", "minimum", "saddle", "ridge"}
        A maximum or minimum has only significant eigenvalues of one sign, and a saddle has
        significant ones of both signs. "ridge" is anything else: it says that some curvature is
        undetermined, and not that it is zero.
    inside : bool
        Whether `point` lies in the region of the runs.
    alpha : float
        The significance level behind `kind`.
    """

    point: pd.Series | None
    coded_point: pd.Series | None
    point_se: pd.Series | None
    value: float | None
    eigenvalues: pd.Series
    eigenvalue_se: pd.Series
    eigenvalue_pvalues: pd.Series
    eigenvectors: pd.DataFrame
    kind: str
    inside: bool
    alpha: float
    _response: str
    _spans: dict[str, float]
    #: The axes whose curvature is not established, and whether the surface slopes along them.
    _flat: tuple[str, ...]
    _sloping: bool
    #: The standard error of `value`, and a note on the categoricals that are averaged.
    _value_se: float
    _levels: Note | None
    #: B, its errors as loadings on white noise, and their degrees of freedom.
    _matrix: Array
    _loadings: Array
    _df: float
    #: What the shape of a transformed response means for the response itself.
    _in_own_units: tuple[Note, ...] = ()
    #: What the estimator has to say of `value`.
    _cautions: tuple[Note, ...] = ()

    def conf_int(self, alpha: float | None = None) -> pd.DataFrame:
        """Return confidence limits for the eigenvalues, as ``ci_lower`` and ``ci_upper``.

        Sorting pushes close eigenvalues apart. Where two cannot be told apart, the limits that
        face each other hold at once in all the directions between their axes.

        References
        ----------
        Bisgaard and Ankenman (1996), Technometrics 38, 238-246 (unchecked).

        Examples
        --------
        >>> import rsmstats as rsm
        >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
        >>> bool((fit.canonical().conf_int()["ci_upper"] < 0).all())
        True
        """
        tail = check_alpha(self.alpha if alpha is None else alpha) / 2
        below, above, _ = eigenvalue_margins(self._matrix, self._loadings, self._df, tail)
        values = self.eigenvalues.where(self.eigenvalue_se.notna())
        return pd.DataFrame({"ci_lower": values - below, "ci_upper": values + above})

    def summary(self) -> Summary:
        """Return the point, the axes and their meaning."""
        tests = {"se": self.eigenvalue_se, "pvalue": self.eigenvalue_pvalues}
        axes = pd.DataFrame({"eigenvalue": self.eigenvalues, **tests}).dropna(axis=1, how="all")
        remark = "The last columns give each axis as a direction in the coded factors."
        directions = self.eigenvectors.T.round(4)
        parts = [Table("Canonical axes", pd.concat([axes, directions], axis=1), note=remark)]
        if self.point is not None:
            point = {"natural": self.point, "se": self.point_se, "coded": self.coded_point}
            frame = pd.DataFrame(point).dropna(axis=1, how="all")
            parts.insert(0, Table("Stationary point", frame))
        notes = [self._finding(), *self._in_own_units, self._levels, *self._cautions]
        if self.point is not None and not self.inside:
            optimum = self.kind in ("maximum", "minimum")
            notes.append(note("shape.extrapolated" if optimum else "shape.outside", self._response))
        if self.eigenvalue_se.isna().all():
            notes.append(note("shape.untested", self._response))
        return summarize("Canonical analysis", parts, notes)

    def _finding(self) -> Note:
        name = self._response
        if self.point is None or self.value is None:
            return note("shape.no_point", name)
        where = {
            "value": figure(rounded(self.value, self._value_se), self.value),
            "point": settings(self.point, self._spans),
        }
        if self.kind != "ridge":
            code = "shape.saddle" if self.kind == "saddle" else "shape.extremum"
            return note(code, name, kind=self.kind, **where)
        values, established = self.eigenvalues, self.eigenvalues.drop(list(self._flat))
        signs = set(np.sign(values[values.abs() > 1e-9 * values.abs().max()]))
        return note(
            "shape.ridge",
            name,
            kind="saddle" if len(signs) > 1 else "minimum" if signs == {1} else "maximum",
            axes=self._flat,
            sloping=self._sloping,
            curved=not established.empty,
            concave=bool((established.iloc[:1] < 0).any()),
            **where,
        )


def canonical(fit: Estimator, form: Quadratic, alpha: float) -> Canonical:
    """Analyse the quadratic, in the coding of `form`."""
    alpha, coding = check_alpha(alpha), form.coding
    linear_map, quadratic_map = form.linear_map, form.quadratic_map
    if not form.curved:
        raise NotEstimableError(
            phrase(
                "A first-order model has no stationary point.{how}",
                how=worded(" Follow steepest(), or fit SO(...).", report=""),
            )
        )
    values, vectors = np.linalg.eigh(form.B)
    values, vectors = values[::-1], oriented(vectors[:, ::-1])
    coded, inverse, null = _stationary(form, fit.spec.layout)
    exactly_flat = np.argsort(np.argsort(np.abs(values))) < null

    curving = np.einsum("ia,ijp,ja->ap", vectors, quadratic_map, vectors, optimize=True)
    se, pvalues = _tests(fit, curving)
    pvalues = np.where(exactly_flat & ~np.isnan(se), 1.0, pvalues)
    kind, flat = _classify(values, np.where(exactly_flat, 1.0, np.nan_to_num(pvalues)), alpha)
    slope_pvalues = _tests(fit, vectors.T[flat] @ linear_map)[1]
    axes = pd.Index([f"w{j + 1}" for j in range(len(values))])
    point = point_se = value = None
    value_se = np.nan
    if coded is not None:
        point, value = coding._decode(coded), float(form.values(coded))
        point_se, value_se = _errors_at(fit, form, coded, inverse)
    known = not np.isnan(se).all()
    return Canonical(
        point=None if point is None else coding._series(point),
        coded_point=None if coded is None else coding._series(coded),
        point_se=point_se,
        value=value,
        eigenvalues=pd.Series(values, axes),
        eigenvalue_se=pd.Series(se, axes),
        eigenvalue_pvalues=pd.Series(pvalues, axes),
        eigenvectors=pd.DataFrame(vectors, list(coding.factors), axes),
        kind=kind,
        inside=point is not None and bool(fit.runs.region(coding.factors)._contains(point)),
        alpha=alpha,
        _response=fit.response.label,
        _spans=dict(zip(coding.factors, fit.spec.layout._half, strict=True)),
        _flat=tuple(axes[flat]),
        _sloping=bool(np.any(slope_pvalues * flat.sum() < alpha)),
        _value_se=value_se,
        _levels=None if coded is None else _levels(fit, form, coded),
        _matrix=form.B,
        _loadings=quadratic_map @ square_root(fit.uncertainty.cov) if known else 0 * quadratic_map,
        _df=float(fit.uncertainty.df_of(curving).min()) if known else np.inf,
        _in_own_units=tuple(shape_in_own_units(fit, kind, value)),
        _cautions=() if value is None else (*fit.cautions_at(value, "at the stationary point"),),
    )


def _errors_at(
    fit: Estimator, form: Quadratic, coded: Array, inverse: Array
) -> tuple[pd.Series, float]:
    """Return the standard errors of the stationary point, and of the value there."""
    linear_map, quadratic_map = form.linear_map, form.quadratic_map
    moves = inverse @ (linear_map / 2 + np.einsum("ijp,j->ip", quadratic_map, coded))
    point_se = form.coding._series(_tests(fit, moves)[0] * np.abs(form.coding._half))
    row = form.intercept_map + coded @ (linear_map + np.tensordot(coded, quadratic_map, 1))
    slope = abs(fit.scale.slope(fit.scale.sign * row @ fit.beta))
    return point_se, float(_tests(fit, row[None])[0][0] * slope)


def _levels(fit: Estimator, form: Quadratic, coded: Array) -> Note | None:
    """Say which categoricals the stationary value averages over, and their best levels there."""
    skipped = {*form.hold, *fit.spec.roles.blocks}
    choices = {name: each for name, each in fit.spec.levels.items() if name not in skipped}
    if not choices:
        return None
    if math.prod(map(len, choices.values())) > _MOST_COMBINATIONS:
        return note("shape.levels", form.name, columns=list(choices), highest=None)
    holds = [dict(zip(choices, each, strict=True)) for each in itertools.product(*choices.values())]
    forms = [Quadratic(fit, {**form.hold, **hold}, form.coding) for hold in holds]
    values = np.array([each.values(coded) for each in forms])
    ends = {"highest": values.argmax(), "lowest": values.argmin()}
    error = math.sqrt(fit.variance / len(fit.y)) if fit.has_error else np.nan
    if isinstance(fit, OwnRunLaw):
        error = float(np.std(fit.y - fit.fitted) / math.sqrt(len(fit.y)))
    levels = {end: settings(holds[j]) for end, j in ends.items()}
    for end, j in ends.items():
        levels[f"{end}_value"] = figure(rounded(values[j], error), values[j])
    return note("shape.levels", form.name, columns=list(choices), **levels)


def _stationary(form: Quadratic, layout: Coding) -> tuple[Array | None, Array, int]:
    """Return the stationary point, a generalised inverse of B, and its number of zero roots.

    Rank is judged in the units of the design, which matters where factors are left uncoded.
    """
    coding, rounding = form.coding, form.rounding
    stretch, centre = layout._half / coding._half, coding._encode(layout._center)
    values, vectors = np.linalg.eigh(form.B * np.outer(stretch, stretch))
    live = np.abs(values) > rounding
    vectors = vectors * stretch[:, None]
    inverse = (vectors[:, live] / values[live]) @ vectors[:, live].T
    slope = form.b + 2 * form.B @ centre
    rising = np.any(np.abs(slope @ vectors[:, ~live]) > 100 * rounding)
    return None if rising else centre - inverse @ slope / 2, inverse, int((~live).sum())


def _tests(fit: Estimator, contrasts: Array) -> tuple[Array, Array]:
    """Return standard errors and p-values, or nan where there is no estimate of error."""
    with contextlib.suppress(NotEstimableError):
        if fit.has_error:
            fit.require_error()
            se = fit.uncertainty.se(contrasts)
            t = np.divide(contrasts @ fit.beta, se, out=np.zeros(len(se)), where=se > 0)
            return se, t_pvalue(t, fit.uncertainty.df_of(contrasts))
    return np.full(len(contrasts), np.nan), np.full(len(contrasts), np.nan)


def _classify(values: Array, pvalues: Array, alpha: float) -> tuple[str, Array]:
    """Return the kind of surface, and which axes may be flat."""
    flat = pvalues >= alpha
    if values[0] > 0 > values[-1]:
        # The extreme eigenvalues are the largest of many noisy curvatures, so a plain test
        # would often see a saddle in a ridge with several flat axes.
        sure = pvalues < alpha / math.comb(len(values), 2)
        if (sure & (values > 0)).any() and (sure & (values < 0)).any():
            return "saddle", flat
        return "ridge", ~sure
    if flat.any():
        return "ridge", flat
    return "maximum" if values[0] < 0 else "minimum", flat
