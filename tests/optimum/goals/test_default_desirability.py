"""Desirabilities that take their limits from the runs, and several plain goals at once."""

import pandas as pd
import pytest

import rsmstats as rsm
from rsmstats import Larger, Smaller, Target
from rsmstats.cli import main
from tests.notes import codes, only

DATA = rsm.load_example("chemical_process")
FORMULA = "yield + viscosity + molecular_weight ~ SO(time, temp)"


@pytest.fixture(scope="module")
def fits():
    return rsm.fit_multi(FORMULA, DATA)


def ends(name):
    return DATA[name].min(), DATA[name].max()


def test_defaults_and_plain_goals_are_the_observed_ranges(fits):
    stated = {"yield": Larger(*ends("yield")), "viscosity": Smaller(*ends("viscosity"))}
    expected = rsm.optimize(fits, desirability=stated)
    default = rsm.optimize(fits, desirability={"yield": Larger(), "viscosity": Smaller()})
    plain = rsm.optimize(fits, maximize="yield", minimize=["viscosity"])
    for best in (
        default,
        plain,
        rsm.analyze(DATA, FORMULA, maximize="yield", minimize="viscosity").optimum,
    ):
        pd.testing.assert_series_equal(best.point, expected.point)
        assert best.value == pytest.approx(expected.value)
    scores = only(plain, "desirability.implied").values["scores"]
    assert scores[1] == {"name": "viscosity", "worst": 72, "best": 57}
    assert "desirability.observed_range" in codes(default)
    assert not [code for code in codes(expected) if code.startswith("desirability.")]


def test_one_limit_may_be_given_and_gaps_are_skipped():
    gappy = DATA.assign(viscosity=DATA["viscosity"].where(DATA["viscosity"] > 57))
    with pytest.warns(rsm.errors.DataWarning):
        parts = [rsm.fit(f"{name} ~ SO(time, temp)", gappy) for name in ("yield", "viscosity")]
    best = rsm.optimize(parts, desirability={"yield": Larger(high=82), "viscosity": Smaller()})
    assert best._objective.functions == {
        "yield": Larger(DATA["yield"].min(), 82),
        "viscosity": Smaller(gappy["viscosity"].min(), 72),
    }


def test_a_range_of_targets_is_all_equally_good(fits):
    scores = {"yield": Larger(70, 90), "viscosity": Target(61.99, (62, 68), 68.01)}
    limited = rsm.optimize(fits, maximize="yield", subject_to="62 <= viscosity <= 68")
    best = rsm.optimize(fits, desirability=scores)
    assert best.responses["yield"] == pytest.approx(limited.value, abs=1e-4)
    assert best.goals.loc["viscosity", "desirability"] == pytest.approx(1)


@pytest.mark.parametrize(
    ("goals", "message"),
    [
        ({"maximize": "yield", "minimize": "yield"}, "twice"),
        ({"maximize": "yield", "target": {"viscosity": 90}}, "from 57 to 72"),
        ({"desirability": {"yield": Larger(low=85)}}, "Give both limits"),
        ({"maximize": "yield", "desirability": {"viscosity": Smaller()}}, "exactly one"),
        ({"maximize": []}, "as in maximize"),
    ],
)
def test_faults(fits, goals, message):
    with pytest.raises(rsm.RSMError, match=message):
        rsm.optimize(fits, **goals)


def test_functions_without_limits_cannot_score():
    with pytest.raises(rsm.RSMError, match="give low and high"):
        Larger()([1])
    with pytest.raises(rsm.RSMError, match="needs a target"):
        Target(65)
    with pytest.raises(rsm.RSMError, match="low < target < target < high"):
        Target(60, (68, 62), 70)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--maximize yield --minimize viscosity --minimize molecular_weight", "are balanced"),
        ("--desirability yield=larger --desirability viscosity=target:62..68", "at 62 and 68"),
    ],
)
def test_the_command(flags, words, tmp_path, capsys):
    DATA.to_csv(tmp_path / "runs.csv", index=False)
    assert main(["analyze", str(tmp_path / "runs.csv"), FORMULA, *flags.split()]) == 0
    assert words in " ".join(capsys.readouterr().out.split())


def test_rounding_error_is_no_observed_range():
    blends = rsm.designs.simplex_centroid(list("abc"), axial=True).natural
    data = blends.assign(y=blends["a"] + [0.01, -0.01] * 5)
    fit = rsm.fit("y ~ FO(a, b, c)", data, mixture=list("abc"))
    with pytest.raises(rsm.RSMError, match="Give both limits"):
        rsm.optimize(fit, maximize="y", minimize="a + b + c")
