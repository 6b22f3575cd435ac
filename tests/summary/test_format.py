"""The digits that a number gets."""

from rsmstats.summary._format import estimate, interval, rounded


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
