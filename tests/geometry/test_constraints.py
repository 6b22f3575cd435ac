import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rsmstats.errors import RSMError
from rsmstats.geometry._constraints import parse_constraints

NAMES = ["yield", "a", "b", "flow rate", "np.log(y)", "x1-x2"]


def parsed(text):
    return [(c.coefficients, c.sense, c.bound) for c in parse_constraints(text, NAMES)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("62 <= yield <= 68", [({"yield": 1}, ">=", 62), ({"yield": 1}, "<=", 68)]),
        ("2*(a - 1) > b/4 - 1e1", [({"a": 2, "b": -0.25}, ">=", -8)]),
        ("Flow Rate = −3", [({"flow rate": 1}, "==", -3)]),
        ("np.log(y) ≤ `x1-x2`", [({"np.log(y)": 1, "x1-x2": -1}, "<=", 0)]),
    ],
)
def test_comparisons(text, expected):
    assert parsed(text) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("yeild <= 3", "Did you mean 'yield'"),
        ("a & b <= 3", "and, or and not"),
        ("(a <= 1) + b <= 3", "where a quantity"),
        ("a <= 1 or b", "needs <="),
        ("a == 'x'", "categorical"),
        ("sqrt(a, b) <= 3", "one quantity"),
        ("log(0)*a <= 3", "must be positive"),
        ("abs(" * 40 + "a" + ")" * 40 + " <= 3", "parts in all"),
        ("(" * 51 + "a" + ")" * 51 + " <= 3", "nested"),
        ("a" + "^a" * 60 + " <= 3", "nested"),
        (" or ".join(f"a == {j}" for j in range(65)), "64 ways"),
        ("a / 0 <= 3", "zero"),
        ("a + b", "needs <="),
        ("1 <= a >= 3", "one way"),
        ("a - a <= 3", "must depend"),
        ("a <= 3,400", "commas"),
        ("a <= 1e999", "too large"),
        ("__import__('os') <= 3", "no function"),
        (3, "text"),
    ],
)
def test_faults(text, message):
    with pytest.raises(RSMError, match=message):
        parsed(text)


NUMBERS = st.floats(0.5, 20).map(repr)
EXPRESSIONS = st.recursive(
    st.sampled_from("ab") | NUMBERS,
    lambda inner: (
        st.builds("{} {} {}".format, inner, st.sampled_from("+-"), inner)
        | st.builds("-({}) {} {}".format, inner, st.sampled_from("*/"), NUMBERS)
        | st.builds("{}*({})".format, NUMBERS, inner)
    ),
    max_leaves=6,
)


@given(left=EXPRESSIONS, right=EXPRESSIONS, sense=st.sampled_from(["<=", ">="]))
def test_slack_matches_pythons_arithmetic(left, right, sense):
    values = {"a": 1.7, "b": -0.3, "c": 0.0}
    (constraint,) = parse_constraints(f"{left} {sense} c + {right}", list(values))
    gap = eval(f"({right}) - ({left})", dict(values))
    assert constraint.slack(values) == pytest.approx(gap if sense == "<=" else -gap, abs=1e-8)


@settings(max_examples=500)
@given(st.text("ab12e.+-*/()<>=` ,_é", max_size=12))
def test_any_text_gives_constraints_or_an_rsm_error(text):
    try:
        found = parse_constraints(text, NAMES)
    except RSMError:
        return
    assert found
    assert all(item.names <= set(NAMES) for item in found)
