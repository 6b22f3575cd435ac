"""Labels as a report's reader sees them."""

import numpy as np
import pandas as pd
import pytest

import rsmstats as rsm
from rsmstats.geometry._constraints import parse_constraints
from rsmstats.models._interface import typeset_labels
from rsmstats.summary._phrase import Voice, say

TIMES, MINUS = "\N{MULTIPLICATION SIGN}", "\N{MINUS SIGN}"
NUMBERS = ["y", "Cost", "time", "temp", "I", "flow (l/min)", "a:b", "x^2"]
RNG = np.random.default_rng(0)
DATA = pd.DataFrame(RNG.uniform(1, 2, (40, len(NUMBERS))), columns=NUMBERS).assign(
    C=np.resize([1, 2], 40), T=np.resize(["a", "a:b^2", "z]:T"], 40)
)


def signs(text):
    return text.replace(" x ", f" {TIMES} ").replace("~", MINUS)


@pytest.mark.parametrize(
    ("terms", "shown"),
    [
        ("np.log(Cost)", "ln Cost"),
        ("time^2", "time²"),
        ("time^2:temp", "time² x temp"),
        ("np.log(time)^2", "(ln time)²"),
        ("np.sqrt(time*temp)", "√(time x temp)"),
        ("np.log10(Cost + 1)", "log₁₀(Cost + 1)"),
        ("I((time-85)**2)", "(time ~ 85)²"),
        ("I(1/Cost)", "1/Cost"),
        ("I(time/(temp*Cost))", "time/(temp x Cost)"),
        ("I(time-(temp-Cost))", "(time ~ (temp ~ Cost))"),
        ("I(time**-0.5)", "1/√time"),
        ("I(time**(1/3))", "time^(1/3)"),
        ("I(time**-2)", "time⁻²"),
        ("np.power(time, 3)", "time³"),
        ("np.log(time + 1e-05)", "ln(time + 1 x 10⁻⁵)"),
        ("np.clip(time, a_min=1, a_max=1.5)", "np.clip(time, a_min=1, a_max=1.5)"),
        ("`flow (l/min)`^2", "(flow (l/min))²"),
        ("I + C(C, Treatment(reference=1)):I", "I x C [2]"),
        ("T", "T [z]:T]"),
        ("bs(time, df=4)", "spline of time [3]"),
        ("I(time >= 1.5)", "(time ≥ 1.5) [True]"),
        ("`a:b`", "a:b"),
        ("`x^2`:`a:b`", "x^2 x a:b"),
    ],
)
def test_labels_are_typeset_and_the_analysts_names_are_not(terms, shown):
    fit = rsm.fit(f"y ~ {terms}", DATA)
    assert typeset_labels(fit)[fit.params.index[-1]] == signs(shown)


def test_a_limit_typesets_its_numbers_and_its_response():
    fit = rsm.fit("np.log(y) ~ time", DATA)
    (limit,) = parse_constraints("1.5e-05>=-2*time-np.log(y)", [fit.response, "time"])
    assert limit.label == "-2*time-np.log(y) <= 1.5e-05"
    typeset = say(limit.label, Voice("report", typeset_labels(fit)))
    assert typeset == signs("~2 x time ~ ln y ≤ 1.5 x 10⁻⁵")


def test_an_equation_breaks_only_before_its_signs():
    data = pd.DataFrame({"a": [-1, 0, 1.0, 2]}).eval("y = exp(-1 - 2 * a + 0.00003 * a**2)")
    fit = rsm.fit("np.log(y) ~ a + a^2", data)
    assert fit.equation(digits=3) == "np.log(y) = -1 - 2 a + 3e-05 a^2"
    typeset = say(fit.equation(digits=3), Voice("report", typeset_labels(fit)))
    assert typeset.replace("\N{NO-BREAK SPACE}", "_") == signs("ln y_=_~1 ~_2_a +_3 x 10⁻⁵_a²")
