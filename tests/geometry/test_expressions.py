"""The language of goals and limits, against Python's own reading of the same text."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from rsmstats.errors import RSMError
from rsmstats.geometry._constraints import parse_constraints, parse_expression
from rsmstats.geometry._expressions._nonlinear import Sum
from rsmstats.geometry._expressions._syntax import names_in
from rsmstats.summary._phrase import REPORT, say

VALUES, LEVELS = {"a": 1.7, "b": 0.3}, {"kind": ["u", "v w", "2"]}
FUNCTIONS = {name: getattr(math, name) for name in ("exp", "log", "log10", "sqrt", "sin", "tanh")}
NUMBERS = st.sampled_from(["0.5", "2", "3.25"])
QUANTITIES = st.recursive(
    st.sampled_from("ab") | NUMBERS,
    lambda inner: (
        st.builds("{} {} {}".format, inner, st.sampled_from("+-*/"), inner)
        | st.builds("-({})**{}".format, inner, st.sampled_from(["2", "-1", "a", "-b**2"]))
        | st.builds("{}({})".format, st.sampled_from([*FUNCTIONS, "abs"]), inner)
        | st.builds("{}({}, {})".format, st.sampled_from(["min", "max"]), inner, inner)
    ),
    max_leaves=6,
)
SENSES = st.sampled_from(["<", "<=", ">", ">="])
CONDITIONS = st.recursive(
    st.builds("{} {} {}".format, st.sampled_from(["a", "b", "a*b"]), SENSES, NUMBERS)
    | st.sampled_from(["kind == 'u'", "'v w' != kind", "kind not in ['u', '2']", "1 < a <= 2"]),
    lambda inner: (
        st.builds("{} {} {}".format, inner, st.sampled_from(["and", "or"]), inner)
        | st.builds("not ({})".format, inner)
        | st.builds("not {}".format, inner)
    ),
    max_leaves=5,
)


@settings(derandomize=True)
@given(QUANTITIES)
def test_values_and_slopes_are_pythons(text):
    def python(**moved):
        return eval(f"a*b + {text}", VALUES | FUNCTIONS | moved)

    try:
        expected = python()
        ends = [(python(**{n: x + 1e-6}), python(**{n: x - 1e-6})) for n, x in VALUES.items()]
        found = Sum(*parse_expression(f"a*b + {text}", list(VALUES)))
    except (ArithmeticError, ValueError, TypeError):
        assume(False)
    assume(isinstance(expected, float) and abs(expected) < 1e4 and np.isrealobj(ends))
    assert found.value(VALUES) == pytest.approx(expected)
    for name, (up, down) in zip(VALUES, ends, strict=True):
        assume(abs(up + down - 2 * expected) < 1e-8)  # no kink
        assert found.slopes(VALUES).get(name, 0) == pytest.approx((up - down) / 2e-6, 1e-4, 1e-4)


@settings(derandomize=True)
@given(CONDITIONS, st.sampled_from(LEVELS["kind"]))
def test_logic_is_pythons(text, kind):
    limits = pickle.loads(pickle.dumps(parse_constraints(text, list(VALUES), LEVELS)))
    met = all(each.at({"kind": kind}).slack(VALUES) >= 0 for each in limits)
    assert met == eval(text, VALUES | {"kind": kind})


@pytest.mark.parametrize("text", ["kind == 2", "Kind = 2.0", "kind != U and not kind in ('V W',)"])
def test_labels_may_be_bare_or_numbers(text):
    limits = parse_constraints(text, ["a"], LEVELS)
    met = [all(c.at({"kind": kind}).slack({}) > 0 for c in limits) for kind in LEVELS["kind"]]
    assert met == [False, False, True]
    with pytest.raises(RSMError, match="no kind level 'x'"):
        parse_constraints("kind == 'x'", ["a"], LEVELS)


def test_columns_may_be_called_like_keywords_and_functions():
    first, second = parse_constraints("OR + In <= max and not max > 2", ["OR", "In", "max"])
    assert first.coefficients == {"OR": 1, "In": 1, "max": -1}
    assert second.label == "max <= 2"


def test_names_and_labels():
    text = "not (kind == 'u' and np.log(a)^2 > b) or kind in (u, 2)"
    assert names_in(text, ["kind", "a", "b"], labels=False)[:2] == ["a", "b"]
    (limit,) = parse_constraints(text, ["a", "b"], LEVELS)
    assert say(limit.label, REPORT) == "not (kind = u and ln(a)^2 > b) or kind in (u, 2)"


def test_a_name_that_python_would_read_as_a_number():
    (limit,) = parse_constraints("u - 2024_1 <= 1_000", ["u", "2024_1"])
    assert (limit.coefficients, limit.bound) == ({"u": 1, "2024_1": -1}, 1000)
