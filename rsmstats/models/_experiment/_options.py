"""The options of a fit: as the analyst gives them, and once they are checked."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple, TypeAlias

#: One name, or several.
Names: TypeAlias = str | Sequence[str]
#: A share of every factor's range, or natural distances by factor.
Tolerance: TypeAlias = float | Mapping[str, float] | None
#: The least and the most of a component. None is an open end.
Ends: TypeAlias = Sequence[float | None]


class Options(NamedTuple):
    """The options of `fit` and `fit_multi`, as they were given."""

    coding: Mapping[str, tuple[float, float]] | None = None
    blocks: Names = ()
    covariates: Names = ()
    weights: str | None = None
    errors: str = "constant"
    replication: str | None = None
    replicates: str | None = None
    tolerance: Tolerance = None
    order: str | None = None
    groups: Names = ()
    family: str | Mapping[str, str] | None = None
    link: str | Mapping[str, str] | None = None
    trials: str | Mapping[str, str] | None = None
    exposure: str | Mapping[str, str] | None = None
    firth: bool | Mapping[str, bool] | None = None
    mixture: Sequence[str] | Mapping[str, Ends | None] | Literal[False] | None = None
    total: float | None = None
    mixture_limits: Names = ()
    censored: str | Mapping[str, str] | None = None
    detection_limit: float | str | Mapping[str, float | str] | None = None
    censored_penalty: bool = True


class CheckedOptions(NamedTuple):
    """The same options, checked, with columns spelled as the data do. They are fit for JSON."""

    coding: Mapping[str, tuple[float, float]]
    blocks: Sequence[str] = ()
    covariates: Sequence[str] = ()
    weights: str | None = None
    errors: str = "constant"
    replication: str | None = None
    replicates: str | None = None
    tolerance: Tolerance = None
    order: str | None = None
    groups: Sequence[str] = ()
    #: These five are by response, or None if no response has one.
    family: Mapping[str, str] | None = None
    link: Mapping[str, str] | None = None
    trials: Mapping[str, str] | None = None
    exposure: Mapping[str, str] | None = None
    firth: Mapping[str, bool] | None = None
    #: Each component's bounds; False for factors that are free; None if nothing was said.
    mixture: Mapping[str, Ends] | Literal[False] | None = None
    total: float | None = None
    mixture_limits: Sequence[str] = ()
    #: These two are by the column of a response. Each censored one has the column of its marks.
    censored: Mapping[str, str] | None = None
    detection_limit: Mapping[str, float | str] | None = None
    censored_penalty: bool = True
