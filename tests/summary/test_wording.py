"""Sentences as a report's reader sees them."""

import pytest

from rsmstats.summary._format import estimate, interval, rounded
from rsmstats.summary._wording import Wording, merged

NAMES = ["Cost", "time", "temp", "C", "I", "T", "flow (l/min)", "a:b", "x^2", "n_max", "p=q", "2"]
TIMES, MINUS = "\N{MULTIPLICATION SIGN}", "\N{MINUS SIGN}"
WORDING = Wording(NAMES, literal=["Use fit() on time^2."])


@pytest.mark.parametrize(
    ("label", "shown"),
    [
        ("np.log(Cost)", "ln Cost"),
        ("time^2", "time²"),
        ("time^2:temp", "time² x temp"),
        ("np.log(time)^2", "(ln time)²"),
        ("np.sqrt(time*temp)", "√(time x temp)"),
        ("np.log10(Cost + 1)", "log₁₀(Cost + 1)"),
        ("I((time-85)**2)", "(time ~ 85)²"),
        ("I(1/Cost)", "1/Cost"),
        ("np.power(time, 3)", "time³"),
        ("`flow (l/min)`^2", "(flow (l/min))²"),
        ("C(C, Treatment(reference=1))[T.2]:I", "C [2] x I"),
        ("T[T.a:b^2]", "T [a:b^2]"),
        ("bs(time, df=4)[0]", "spline of time [0]"),
        ("time <= 1.5e-05", "time ≤ 1.5 x 10⁻⁵"),
        ("a:b", "a:b"),
        ("`x^2`:`a:b`", "x^2 x a:b"),
    ],
)
def test_labels_are_typeset_and_the_analysts_names_are_not(label, shown):
    assert WORDING.name(label) == shown.replace(" x ", f" {TIMES} ").replace("~", MINUS)


@pytest.mark.parametrize(
    ("written", "read"),
    [
        ("It binds. Leave a margin (confidence=0.9).", "It binds. Leave a margin."),
        ("It is flat. Follow steepest(), or fit SO(...). Add runs.", "It is flat. Add runs."),
        ("The limits are rough; use n_resamples=400 or more.", "The limits are rough."),
        ("With errors='unequal' it varies.", "With unequal variances it varies."),
        ("It fits. Check p=q (row 2) or n_max.", "It fits. Check p=q (row 2) or n_max."),
        ("It fits. Drop bs(time, df=4).", "It fits. Drop spline of time."),
        ("Use fit() on time^2.", "Use fit() on time^2."),
    ],
)
def test_python_is_left_out_and_nothing_else(written, read):
    assert WORDING.sentences(written) == read


def test_cautions_merge_across_responses_and_keep_their_figures():
    cautions = [
        "The model of u misses (p = 0.01).",
        "Check row 2 for u.",
        "The model of v (kg) misses (p = 0.02).",
        "Check row 3 for w.",
        "u is flat (at 5%). Add runs.",
        "w is flat (at 5%). Add runs.",
    ]
    assert merged(cautions, ["u", "v (kg)", "w"]) == [
        "The model of each of u (p = 0.01) and v (kg) (p = 0.02) misses.",
        "Check row 2 for u.",
        "Check row 3 for w.",
        "Each of u and w is flat (at 5%). Add runs.",
    ]


def test_digits_follow_the_uncertainty():
    assert [rounded(42.1902, error) for error in (1.3, 0.013, 130)] == ["42.2", "42.190", "42"]
    assert rounded(-0.001, 1.3) == "0.0"
    assert rounded(42.1902, float("nan")) == rounded(42.1902, 0) == "42.19"
    assert rounded(1.23456e-9, 2e-11) == "1.235e-09"
    assert rounded(1234567.8, 25000) == "1235000"
    assert estimate(12.3, 0.412, 903, 0.05) == "12 (95% confidence interval 0.41 to 900)"
    assert interval(40.8902, 43.4902) == "40.9 to 43.5"
    assert (
        estimate(42.1902, 40.8902, 43.4902, 0.05) == "42.2 (95% confidence interval 40.9 to 43.5)"
    )
