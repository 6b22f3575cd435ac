"""The flags of ``rsmstats analyze`` that are options of `fit`."""

import argparse
from typing import Any

from rsmstats.cli._flag_values import numbers, pairs
from rsmstats.errors import RSMError

# The flags that go to `fit_multi` as they are, with its keyword where that differs.
_PLAIN = {"block": "blocks", "covariate": "covariates", "mixture_limit": "mixture_limits"}
_PLAIN |= {name: name for name in ("groups", "weights", "errors", "replication", "replicates")}
_PLAIN |= {name: name for name in ("tolerance", "order", "select", "total", "rows")}
# The flags that take one value for all the responses, or RESPONSE=VALUE for each.
_BY_RESPONSE = {
    "family": (
        "FAMILY",
        "binomial, quasibinomial, poisson, quasipoisson, negative_binomial or gamma",
    ),
    "link": ("LINK", "logit, probit, cloglog, log, sqrt, identity or inverse"),
    "trials": ("NAME", "the column of trials, of which the response counts the successes"),
    "exposure": ("NAME", "the column of the time or area over which a count was made"),
}
_CENSORING = {
    "censored": ("[RESPONSE=]NAME", "the column that marks the runs that were stopped"),
    "detection_limit": ("[RESPONSE=]LIMIT", "the limit behind ND or <LOQ, or a column of limits"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the group of flags."""
    add = parser.add_argument_group("model").add_argument
    add("--coding", metavar="NAME=LOW:HIGH", action="append", help="a factor's values at -1 and +1")
    add("--block", metavar="NAME", action="append", help="a column of the formula that is a block")
    add(
        "--groups", metavar="NAME", action="append", help="a column of whole plots or random blocks"
    )
    add("--covariate", metavar="NAME", action="append", help="a numeric term that is no factor")
    add("--weights", metavar="NAME", help="the column of weights")
    add(
        "--errors",
        choices=("constant", "unequal", "crn", "crn-gls", "hc3", "hac"),
        help="constant variance (the default), variances from replicates, common random numbers, "
        "or standard errors that allow for unequal variances (hc3) or serial correlation (hac)",
    )
    add("--replication", metavar="NAME", help="the column of runs that share random numbers")
    add("--replicates", metavar="NAME", help="the column that names each run's set point")
    add("--tolerance", type=float, help="how far a setting may drift, as a share of its range")
    add("--order", metavar="NAME", help="the column of run numbers or times")
    add(
        "--mixture",
        metavar="NAME[=LOW:HIGH]",
        action="append",
        help="a component of a mixture, once for each, with any bounds",
    )
    add("--total", type=float, help="what the components add up to")
    add("--mixture-limit", metavar="LIMIT", action="append", help="such as 'a + b <= 0.7'")
    add("--no-mixture", action="store_true", help="factors with a constant sum are no mixture")
    add(
        "--rows",
        choices=("complete", "own"),
        help="leave out a row with a gap for all the responses (the default), or for its own alone",
    )
    add(
        "--exclude",
        metavar="ROWS",
        action="append",
        help="runs to leave out, such as 5,13, numbered from 1 as in the messages",
    )
    add("--boxcox", action="store_true", help="refit with the power that Box-Cox suggests")
    add("--reduce", action="store_true", help="drop insignificant terms, keeping the hierarchy")
    add(
        "--select",
        choices=("aicc", "bic"),
        help="choose terms by this criterion; they may outnumber the runs",
    )
    title = "proportions and counts (RESPONSE=VALUE applies a flag to one response)"
    add = parser.add_argument_group(title).add_argument
    for flag, (value, words) in _BY_RESPONSE.items():
        add(f"--{flag}", metavar=value, action="append", help=words)
    add("--firth", action="store_true", help="use Firth's estimates, as under separation")
    add = parser.add_argument_group(
        "censored results (cells such as <0.05 need no flag)"
    ).add_argument
    for flag, (value, words) in _CENSORING.items():
        add(f"--{flag.replace('_', '-')}", metavar=value, action="append", help=words)
    add(
        "--no-censored-penalty",
        action="store_true",
        help="use plain maximum likelihood, even where it is nearly flat",
    )


def options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the flags that were given, as keywords of `fit_multi`."""
    given = {keyword: getattr(args, flag) for flag, keyword in _PLAIN.items()}
    given["coding"] = pairs(args.coding, "--coding", numbers("--coding", "LOW:HIGH")) or None
    ends = numbers("--mixture", "LOW:HIGH", optional=True)
    bounds = pairs(args.mixture, "--mixture", lambda name, text: ends(name, text or ":"))
    given["mixture"] = bounds or (False if args.no_mixture else None)
    given["firth"] = args.firth or None
    given["censored_penalty"] = False if args.no_censored_penalty else None
    given["exclude"] = _row_numbers(args.exclude) if args.exclude else None
    for flag in (*_BY_RESPONSE, *_CENSORING):
        if values := getattr(args, flag):
            for_all = len(values) == 1 and "=" not in values[0]
            given[flag] = values[0] if for_all else pairs(values, f"--{flag}", lambda _, v: v)
    if isinstance(limits := given.get("detection_limit"), dict):
        given["detection_limit"] = {name: _number_or_name(text) for name, text in limits.items()}
    elif limits:
        given["detection_limit"] = _number_or_name(limits)
    return {keyword: value for keyword, value in given.items() if value is not None}


def _number_or_name(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _row_numbers(texts: list[str]) -> tuple[int, ...]:
    from rsmstats.models._interface import RowNumbers

    words = " ".join(texts).replace(",", " ").split()
    if not words or not all(word.isdecimal() for word in words):
        raise RSMError(f"--exclude needs row numbers, such as 5,13; got {','.join(texts)!r}.")
    return RowNumbers(map(int, words))
