"""Goals and limits that are not linear: the solver, intervals for ratios, and rounded designs."""

import warnings

import numpy as np
import pandas as pd

import rsmstats as rsm
from tests.benchmarks._tools import markdown_table, verdict

SEED = 3001
GOALS = ["u", "u / a", "u / v", "u * v", "u - 0.2*a*b", "log(u) - sqrt(b)", "min(u, v)"]
QUANTITIES = ["a*b", "a / b", "v", "v / a", "u / v", "(a - 2)**2 + (b - 2)**2", "a", "b", "u*b"]
FORMS = ["{0} and {1}", "{0} or {1}", "not ({0} and {1})", "({0} and {1}) or {2}"]
FORMS += ["not (kind == 'x' and {0}) and ({1} or {2})", "({0} or {1}) and not ({0} and {1})"]
FUNCTIONS = {"log": np.log, "sqrt": np.sqrt, "min": np.minimum}


def shortfall(rng, points=60_000):
    """Return by how much, as a share of its range, a random problem's optimum is beaten.

    The dense search evaluates the same texts by Python, at the fits' own predictions. It is
    infinite if the optimum breaks a limit.
    """
    names = list("abcd"[: rng.integers(2, 5)])
    data = rsm.designs.full_factorial(
        dict.fromkeys(names, (1, 2, 3)) | {"kind": ["x", "y"]}
    ).natural
    x = data[names].to_numpy() - 2.0
    for name in "uv":
        bend, shift = rng.normal(size=(len(names),) * 2), (data["kind"] == "x") * rng.normal()
        data[name] = 20 + x @ rng.normal(size=len(names)) + (x @ bend * x).sum(axis=1) + shift
        data[name] += rng.normal(0, 0.1, len(data))
    fits = rsm.fit_multi(f"u + v ~ SO({', '.join(names)}) + kind", data)
    dense = pd.DataFrame(rng.uniform(0.8, 3.2, (points, len(names))).clip(1, 3), columns=names)
    dense["kind"] = rng.choice(["x", "y"], points)
    values = {name: dense[name].to_numpy() for name in dense} | FUNCTIONS
    values |= {name: fits[name].predict(dense).to_numpy() for name in "uv"}
    goal, form, met = str(rng.choice(GOALS)), str(rng.choice(FORMS)), np.zeros(1, bool)
    while not met.any():
        sides = [
            (each, rng.choice(["<=", ">="]), np.quantile(eval(each, values), rng.uniform(0.1, 0.9)))
            for each in rng.choice(QUANTITIES, 3, replace=False)
        ]
        texts = [f"{each} {sense} {bound:.5g}" for each, sense, bound in sides]
        truths = zip(values["kind"], *(eval(text, values) for text in texts), strict=True)
        code = compile(form.format("p", "q", "r"), "limit", "eval")
        table = {
            (k, p, q, r): eval(code, {"kind": k, "p": p, "q": q, "r": r}) for k, p, q, r in _CASES
        }
        met = np.array([table[row] for row in truths], dtype=bool)
    best = rsm.optimize(fits, maximize=goal, subject_to=form.format(*texts))
    at = best.point.to_dict() | {n: fits[n].predict(best.point).item() for n in "uv"} | FUNCTIONS
    # A comparison that is within rounding of its bound may count either way.
    gaps = [
        (eval(each, at) - float(f"{bound:.5g}")) * (1 if sense == "<=" else -1)
        for each, sense, bound in sides
    ]
    possible = [{gap <= 1e-6, gap <= -1e-6} for gap in gaps]
    if not any(
        table[row]
        for row in _CASES
        if row[0] == at["kind"] and all(map(set.__contains__, possible, row[1:]))
    ):
        return np.inf
    scores = eval(goal, values)
    return float((scores[met].max() - eval(goal, at)) / np.ptp(scores))


_CASES = [
    (k, p, q, r) for k in "xy" for p in (False, True) for q in (False, True) for r in (False, True)
]

#: The true numerator and divisor at coded points. The error of a run is 1 in each.
RATIOS = {
    "flat": lambda a, b: (20 + 0 * a, 10 + 0 * a),
    "a peak": lambda a, b: (20 + a - 3 * a**2 - 3 * b**2, 10 + a + b**2),
    "divisor near zero": lambda a, b: (20 + 2 * a, 6 - a + 0 * b),
}


def covers(shape, rng):
    """Tell whether the interval of the best ratio holds its true value; None if it was refused."""
    data = rsm.designs.central_composite(["a", "b"], center=5).natural[["a", "b"]]
    first, second = rng.standard_normal((2, len(data)))
    u, v = RATIOS[shape](data["a"], data["b"])
    data = data.assign(u=u + first, v=v + 0.4 * first + np.sqrt(0.84) * second)
    try:
        best = rsm.optimize(rsm.fit_multi("u + v ~ SO(a, b)", data), maximize="u / v", n_starts=3)
    except rsm.RSMError:
        return None
    (low, high), (u, v) = best.conf_int(), RATIOS[shape](*best.point)
    return low <= u / v <= high


def broken_runs(rng):
    """Count the runs of a random mixture design that break a limit, once rounded as for a sheet."""
    ratio, most = round(rng.uniform(0.2, 0.9), 3), round(rng.uniform(8, 25), 1)
    limits = [f"a / b <= {ratio}", "c == 0 or d == 0", f"temp * b <= {most}"]
    mixture = {"a": (0.02, 0.5), "b": (0.1, 0.8), "c": (0, 0.7), "d": (0, 0.7)}
    options = {"mixture": mixture, "subject_to": limits, "n_starts": 2, "rng": rng}
    design = rsm.designs.optimal({"temp": (20, 60)}, "FO(a, b, c, d) + temp", runs=10, **options)
    sheet = pd.concat([design.run_sheet(decimals=each, rng=0) for each in (None, 3, 2)])
    met = (sheet["a"] <= ratio * sheet["b"] + 1e-9) & (sheet["temp"] * sheet["b"] <= most + 1e-7)
    met &= (sheet["c"] * sheet["d"] == 0) & np.isclose(sheet[list("abcd")].sum(axis=1), 1)
    return int((~met).sum()), len(sheet)


def run(problems=200, sets=200, designs=10, seed=SEED):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rsm.RSMWarning)
        gaps = np.array([shortfall(np.random.default_rng([seed, j])) for j in range(problems)])
        worse = int((gaps > 1e-6).sum())
        rows = [
            [
                "Problems solved worse than by dense search",
                f"{worse} of {problems}",
                verdict(not worse),
            ]
        ]
        for j, shape in enumerate(RATIOS):
            rng = np.random.default_rng([seed, problems + j])
            found = [each for _ in range(sets) if (each := covers(shape, rng)) is not None]
            rate = f"{np.mean(found):.1%} of {len(found)}"
            rows.append(
                [
                    f"95% `conf_int()` of a ratio covers: {shape}",
                    rate,
                    verdict(np.mean(found) >= 0.92),
                ]
            )
        rng = np.random.default_rng(seed)
        broken, runs = np.sum([broken_runs(rng) for _ in range(designs)], axis=0)
        rows.append(["Rounded runs that break a limit", f"{broken} of {runs}", verdict(not broken)])
    return (
        "The problems have two to four factors, a label, a nonlinear goal and either-or limits; "
        "the dense search tries 60,000 points. The ratios are of two correlated responses in 13 "
        "runs, at the point that `optimize` chose. The designs are mixtures under a ratio, an "
        "either-or and a product, rounded by default and to three and two decimals.\n\n"
        + markdown_table(["Measure", "Result", "Target"], rows)
    )
