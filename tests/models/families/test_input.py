"""Bad data and options, and data that call for a family."""

import numpy as np
import pandas as pd
import pytest

import rsmstats as rsm
from rsmstats.errors import DataWarning
from tests.models.families.simulated import experiment, fit_of
from tests.notes import codes

DATA = experiment()


@pytest.mark.parametrize(
    ("name", "column", "value", "words"),
    [
        ("sealed", "sealed", 99, "above the number of trials"),
        ("sealed", "sealed", 0.5, "not a whole number"),
        ("sealed", "made", 0, "not above zero"),
        ("sealed", "made", 50.5, "not a whole number"),
        ("flaws", "flaws", -1, "negative"),
        ("pits", "pits", 2.5, "not a whole number"),
        ("flaws", "area", 0, "exposure 'area' is not above zero"),
        ("life", "life", 0, "zero or negative"),
    ],
)
def test_a_bad_value_names_its_row(name, column, value, words):
    data = DATA.assign(**{column: DATA[column].astype(float).mask(DATA.index == 6, value)})
    with pytest.raises(rsm.RSMError, match=rf"{words}.* in row 7"):
        fit_of(name, data)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"family": "binomal"}, "family must be"),
        ({"family": "binomial"}, "above 1 in row 1.*trials="),
        ({"family": "poisson", "link": "logit"}, "link must be"),
        ({"link": "log"}, "link does not apply"),
        ({"trials": "made"}, "trials does not apply"),
        ({"family": "binomial", "trials": 50}, "name of a column"),
        ({"family": "binomial", "exposure": "area"}, "exposure does not apply"),
        ({"family": "gamma", "firth": True}, "firth does not apply"),
        ({"family": "poisson", "errors": "hc3"}, "does not go with"),
        ({"family": "poisson", "weights": "area"}, "as exposure"),
        ({"family": "poisson", "link": "sqrt", "exposure": "area"}, "needs the log link"),
        ({"family": {"seled": "poisson"}}, "seled"),
    ],
)
def test_a_bad_option_is_refused_by_name(options, words):
    with pytest.raises(rsm.RSMError, match=words):
        rsm.fit("sealed ~ SO(temp, time)", DATA, **options)


def test_a_gap_in_the_trials_drops_the_row():
    with pytest.warns(DataWarning, match="'made': row 3"):
        assert fit_of("sealed", DATA.assign(made=DATA.made.mask(DATA.index == 2))).nobs == 29


def test_the_dot_leaves_out_the_trials_but_not_a_column_named_like_a_link():
    data = DATA[["temp", "time", "made", "sealed"]].rename(columns={"time": "logit"})
    options = {"family": "binomial", "link": "logit", "trials": {"sealed": "made"}}
    assert rsm.fit_multi("sealed ~ SO(.)", data, **options).factors == ("temp", "logit")


def test_shares_with_weights_and_single_trials_give_the_fit_of_the_counts():
    shares = DATA.assign(sealed=DATA.sealed / DATA.made)
    single = DATA.loc[DATA.index.repeat(DATA.made)]
    single = single.assign(sealed=single.groupby(level=0).cumcount() < single.sealed)
    for data, weights in ((shares, "made"), (single, None)):
        fit = rsm.fit("sealed ~ SO(temp, time)", data, family="binomial", weights=weights)
        pd.testing.assert_frame_equal(fit.term_tests(), fit_of("sealed").term_tests())
        assert fit.lack_of_fit().pvalue == pytest.approx(fit_of("sealed").lack_of_fit().pvalue)


@pytest.mark.parametrize(
    ("values", "code"),
    [
        (1 * (DATA.sealed > 33), "family.binary"),
        (DATA.flaws // 4, "family.counts"),
        (np.minimum(np.exp(DATA.temp / 4 - 41), 1).round(3), "family.proportions"),
        (99.5 - np.exp(DATA.temp / 4 - 37), "family.proportions"),
        (DATA.gloss, None),
        (DATA.sealed / DATA.made, None),
        (DATA.life.round(), None),
    ],
)
def test_least_squares_says_when_a_family_would_suit(values, code):
    fit = rsm.fit("y ~ SO(temp, time)", DATA.assign(y=values))
    said = [each for each in codes(fit) if each.startswith("family.")]
    assert said == ([code] if code else [])
