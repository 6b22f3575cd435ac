"""Check the options that say how each response is distributed, and the columns that they name."""

from collections.abc import Mapping, Sequence
from typing import Any

from rsmstats._base._checks import check_choice, join_names, resolve_name
from rsmstats.errors import RSMError
from rsmstats.models._experiment._options import CheckedOptions

_FOR_PROPORTIONS = ("logit", "probit", "cloglog")
_FOR_COUNTS = ("log", "sqrt", "identity")
#: The links of each family. The first is the default.
LINKS = {
    "gaussian": ("identity",),
    "binomial": _FOR_PROPORTIONS,
    "quasibinomial": _FOR_PROPORTIONS,
    "poisson": _FOR_COUNTS,
    "quasipoisson": _FOR_COUNTS,
    "negative_binomial": _FOR_COUNTS,
    "gamma": ("log", "inverse", "identity"),
}
_PROPORTIONS = ("binomial", "quasibinomial")
_COUNTS = ("poisson", "quasipoisson", "negative_binomial")
#: The families that each further option serves.
_SERVES = {
    "link": tuple(LINKS)[1:],
    "trials": _PROPORTIONS,
    "exposure": _COUNTS,
    "firth": _PROPORTIONS + _COUNTS,
}


def by_response(
    given: Mapping[str, Any], responses: Sequence[str], columns: Sequence[str]
) -> dict[str, Any]:
    """Return `family` and the options that go with it, each as a mapping by response.

    `given` holds all the options of a fit. Gaussian responses are left out of the result. A single
    value goes to every response that can take it.
    """
    named = _spread(given["family"], responses, responses, "family")
    families = {name: check_choice(each, LINKS, "family") for name, each in named.items()}
    checked = {"family": {name: each for name, each in families.items() if each != "gaussian"}}
    for option, served in _SERVES.items():
        takers = [name for name in responses if families.get(name) in served]
        checked[option] = _spread(given[option], takers or responses, responses, option)
        for name in checked[option].keys() - takers:
            if checked[option].pop(name) != "identity" or option != "link":
                raise RSMError(
                    f"{option} does not apply to {name!r}, whose family is "
                    f"{families.get(name, 'gaussian')}. It needs family={join_names(served, 'or')}."
                )
    for option in ("trials", "exposure"):
        checked[option] = {k: _column(v, columns, option) for k, v in checked[option].items()}
    for name, family in checked["family"].items():
        link = checked["link"].setdefault(name, LINKS[family][0])
        check_choice(link, LINKS[family], f"With family={family!r}, link")
        _check_together({key: each.get(name) for key, each in checked.items()}, given)
    return {option: each or None for option, each in checked.items()}


def size_columns(options: CheckedOptions, responses: Sequence[str]) -> list[str]:
    """Return the columns of trials and exposures that these responses use."""
    mappings = (options.trials or {}, options.exposure or {})
    return [mapping[name] for mapping in mappings for name in responses if name in mapping]


def _spread(
    value: object, takers: Sequence[str], responses: Sequence[str], option: str
) -> dict[str, Any]:
    if isinstance(value, Mapping):
        own = {resolve_name(name, responses, "response"): each for name, each in value.items()}
    else:
        own = dict.fromkeys(takers, value)
    if option == "firth" and not all(isinstance(each, bool | None) for each in own.values()):
        raise RSMError(f"firth must be True or False; got {value!r}.")
    return {name: each for name, each in own.items() if each is not None and each is not False}


def _column(value: object, columns: Sequence[str], option: str) -> str:
    if not isinstance(value, str):
        raise RSMError(
            f"{option} must be the name of a column, even if it is the same in every run. Add it "
            "to the table, as in data.assign(n=50)."
        )
    return resolve_name(value, columns)


def _check_together(own: Mapping[str, Any], given: Mapping[str, Any]) -> None:
    """Refuse combinations that one response cannot have."""
    family, link = own["family"], own["link"]
    if given["errors"] != "constant":
        raise RSMError(
            f"errors={given['errors']!r} does not go with family={family!r}, which sets the "
            "variances itself. For extra variation, use a quasi family."
        )
    if given["weights"] is not None and (family in _COUNTS or own["trials"]):
        instead = "exposure" if family in _COUNTS else "trials"
        raise RSMError(f"With family={family!r}, give a run's size as {instead}, without weights.")
    if link in ("sqrt", "identity"):
        for option in filter(own.get, ("exposure", "firth")):
            raise RSMError(f"{option} needs the log link, and not link={link!r}.")
