"""Read which factors are noise, and how they are distributed."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from rsmstats._base._checks import as_list, check_finite, join_names, resolve_name, warn
from rsmstats._base._typing import Array
from rsmstats.data._columns import as_frame, numeric_column
from rsmstats.errors import DataWarning, RSMError
from rsmstats.models import MultiSurface
from rsmstats.models._interface import predictor_of
from rsmstats.stats._covariance import as_covariance, as_floats


def noise_names(fits: MultiSurface, noise: Any, *labelled: Any, data: Any = None) -> list[str]:
    """Return the noise factors: as listed, as the options label them, or as the formula has it."""
    responses = predictor_of(fits).responses.values()
    declared = list(dict.fromkeys(name for each in responses for name in each.noise))
    given = as_list(noise)
    if noise is None:
        keys = [list(each.keys()) for each in labelled if hasattr(each, "keys")]
        given = keys[0] if keys else declared
        if not given and data is not None:
            given = _observed_factors(fits, as_frame(data))
    names = [_noise_factor(fits, name) for name in given]
    if len(set(names)) < len(names):
        raise RSMError(f"The noise factors {join_names(names)} name one factor twice.")
    if noise is None and (lacking := [name for name in declared if name not in names]):
        raise RSMError(
            f"The formula has {join_names(lacking)} as noise too. Describe it as well, or list "
            "the noise factors in noise=."
        )
    if len(names) == len(fits.factors):
        raise RSMError("Every factor is noise, so none is left to set. List fewer in noise=.")
    mixed = {name for mixture in predictor_of(fits).mixtures for name in mixture.components}
    if clash := [name for name in names if name in mixed]:
        raise RSMError(f"{join_names(clash)} is part of a mixture, so it cannot vary on its own.")
    return names


def _observed_factors(fits: MultiSurface, frame: pd.DataFrame) -> list[str]:
    columns = {name.strip().casefold() for name in frame.columns}
    if not (found := [name for name in fits.factors if name.strip().casefold() in columns]):
        raise RSMError(f"noise_data needs a column for one of {join_names(fits.factors, 'or')}.")
    return found


def _noise_factor(fits: MultiSurface, name: Any) -> str:
    roles = predictor_of(fits).runs.roles
    known = resolve_name(name, [*fits.factors, *roles.covariates, *roles.categoricals], "factor")
    if known not in fits.factors:
        role = "a covariate" if known in roles.covariates else "categorical"
        raise RSMError(
            f"{known!r} is {role} in this fit, but noise must be a numeric factor. Fit it as one, "
            f"as in CN(..., noise=[{known}]); two levels may be coded -1 and 1."
        )
    return known


def read_vector(values: Any, names: Sequence[str], option: str) -> Array:
    """Read one number for each noise factor, labelled or in order."""
    if isinstance(values, Mapping | pd.Series):
        given = {resolve_name(key, names, "noise factor"): each for key, each in values.items()}
        if lacking := [name for name in names if name not in given]:
            raise RSMError(f"{option} needs a value for {join_names(lacking)}.")
        return np.array([check_finite(given[name], f"{option} of {name!r}") for name in names])
    vector = np.atleast_1d(as_floats(values, option))
    if vector.shape != (len(names),) or not np.isfinite(vector).all():
        raise RSMError(f"{option} must give a finite number for each of {join_names(names)}.")
    return vector


def read_cov(values: Any, names: Sequence[str]) -> Array:
    """Read a covariance matrix, labelled or in order, or a mapping to variances."""
    if isinstance(values, pd.DataFrame):
        frame = values.rename(columns=lambda name: resolve_name(name, names, "noise factor"))
        if isinstance(frame.index, pd.RangeIndex) and len(frame) == frame.shape[1]:
            frame = frame.set_axis(frame.columns)
        frame = frame.rename(index=lambda name: resolve_name(name, names, "noise factor"))
        if sorted(frame.index) != sorted(names) or sorted(frame.columns) != sorted(names):
            raise RSMError(f"noise_cov needs one row and one column for {join_names(names)}.")
        values = frame.loc[names, names].to_numpy()
    elif isinstance(values, Mapping | pd.Series):
        values = np.diag(read_vector(values, names, "noise_cov"))
    cov = as_covariance(values, "noise_cov")
    if len(cov) != len(names):
        raise RSMError(
            f"noise_cov must have a row and a column for each of {join_names(names)}; "
            f"got shape {cov.shape}."
        )
    if (cov[np.diag(cov) == 0] != 0).any():
        raise RSMError("noise_cov is not a covariance matrix: a constant has a covariance.")
    return cov


def read_observations(data: Any, names: Sequence[str]) -> Array:
    """Return past observations of the noise, one row each, without those that have gaps."""
    frame = as_frame(data)
    columns = [resolve_name(name, list(frame.columns), "column in noise_data") for name in names]
    values = np.column_stack([numeric_column(frame, name) for name in columns])
    complete = ~np.isnan(values).any(axis=1)
    if complete.sum() < 2:
        raise RSMError(f"noise_data needs two or more complete rows; it has {complete.sum()}.")
    if not complete.all():
        message = f"Left out {np.sum(~complete):,} of {len(values):,} rows of noise_data for gaps."
        warn(message, DataWarning)
    return np.asarray(values[complete])


def as_table(data: Any) -> Any:
    """Let a named Series stand for a table of one column."""
    return data.to_frame() if isinstance(data, pd.Series) else data
