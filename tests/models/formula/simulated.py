"""A simulated table with a column of each type, and formulas drawn from patsy's grammar."""

import numpy as np
import pandas as pd


def table(count=150, seed=0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.uniform(1, 5, (count, 3)), columns=["a", "b", "c"])
    data["k"], data["n"] = rng.integers(1, 4, count), rng.integers(1, 30, count)
    data["t"] = rng.random(count) < 0.5
    data["g"] = rng.choice(["east", "North", "west"], count)
    data["h"] = pd.Categorical(rng.choice(["lo", "hi"], count), ["lo", "hi"], ordered=True)
    data["q"] = pd.Categorical(rng.choice([10, 20], count), [20, 10])
    data["code"] = rng.choice(["01", "02", "10"], count)
    data["y"] = 20 + data.a - (data.b - 3) ** 2 + data.k + data.t + rng.normal(size=count)
    return data


OPERANDS = [
    *["a", "b", "c", "n", "t", "g", "h", "q", "code"],
    *["a", "b", "g", "t"],
    *["C(k)", "C(k, Treatment(reference=1))", "C(k, Sum(omit=1))", "C(k, levels=[3, 2, 1])"],
    *["C(g, Treatment('west'))", "C(g, Helmert)", "C(q, Treatment(10))", "C(t)", "C(h, Poly)"],
    *["np.log(a)", "center(b)", "standardize(c)", "I((a - 3)**2)", "np.power(c, 2)", "I(a*c)"],
    *["I(t*a)", "np.where(t, a, b)", "I(k == 2)", "I(c > 3)", "C(n % 2)", "I(n // 7)", "I(~t)"],
    *["a.clip(2, 4)", "bs(c, df=4)", "I((g == 'east') & t)", "I(h > 'lo')", "g.str.len()"],
]


def draw_formula(rng):
    """Draw a formula. A square that is written out is a listed departure, so none is drawn."""
    pool = rng.choice(OPERANDS, 4)

    def draw(depth):
        if depth == 0 or rng.random() < 0.15:
            return str(rng.choice(pool))
        left, right = draw(depth - 1), draw(depth - 1)
        operator = rng.choice([*"+++-*:/", "**", "constant"])
        if operator == "**":
            return f"({left} + {right})**{rng.integers(1, 4)}"
        if operator == "constant":
            return str(rng.choice(["({} - 1)", "(0 + {})", "({} + -1)", "({} + 1)"])).format(left)
        if operator == ":" and any(each in left and each in right for each in pool):
            return f"({left} + {right}):({right} + {rng.choice(pool)})"
        if operator == "*" and left == right:
            return left
        return f"({left} {operator} {right})"

    return f"y ~ {draw(2)} + {draw(1)}"
