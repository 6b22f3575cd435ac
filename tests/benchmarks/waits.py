"""How long the heavier requests take, as multiples of one large least squares."""

import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd

import rsmstats as rsm
from rsmstats import designs
from tests.benchmarks._tools import best_time, markdown_table, verdict


def records(rows, inputs, responses=("y",)):
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, (rows, inputs))
    mean = 10 + x[:, :3].sum(axis=1) - 2 * x[:, 0] ** 2 + x[:, 0] * x[:, 1]
    data = pd.DataFrame(x, columns=[f"x{j}" for j in range(inputs)])
    return data.assign(**{name: mean + rng.normal(0, 0.5, rows) for name in responses})


def quadratic(inputs, response="y"):
    return f"{response} ~ SO({', '.join(f'x{j}' for j in range(inputs))})"


def selection(rows, inputs):
    data = records(rows, inputs)
    return lambda: rsm.fit(quadratic(inputs), data, select="aicc")


def levels():
    rng, data = np.random.default_rng(1), records(300, 3)
    for name in "abc":
        codes = rng.integers(10, size=len(data))
        data[name], data["y"] = (
            [f"{name}{i}" for i in codes],
            data["y"] + rng.normal(size=10)[codes],
        )
    fit = rsm.fit(f"{quadratic(3)} + a + b + c", data)
    return lambda: rsm.optimize(fit, maximize="y").summary()


def space(inputs):
    fit = rsm.fit_multi(quadratic(inputs, "y + z"), records(150, inputs, "yz"))
    return lambda: rsm.design_space(fit, subject_to=["y >= 8", "z <= 12"]).summary()


def probability():
    data = records(60, 4)
    fit = rsm.fit(f"{quadratic(3)} + x3", data, covariates="x3")
    found, points = rsm.design_space(fit, subject_to="y >= 8"), records(1000, 4).drop(columns="y")
    return lambda: found.probability(points)


def report():
    names = [f"y{j}" for j in range(30)]
    data = records(30, 3, names)

    def write():
        with tempfile.TemporaryDirectory() as folder:
            fits = rsm.fit_multi(quadratic(3, " + ".join(names)), data)
            rsm.Report(fits).save(Path(folder) / "report.html")

    return write


def design(criterion):
    return lambda: designs.optimal(8, runs=54, criterion=criterion, rng=1)


def mixture():
    return lambda: designs.optimal(mixture=list("abcdefghij"), runs=70, criterion="I", rng=1)


def whole_analysis(rows, starts=None):
    data = records(rows, 30)

    def analyse():
        fit = rsm.fit(quadratic(30), data)
        best = rsm.optimize(fit, maximize="y", n_starts=starts)
        return str(fit.summary()), str(best.summary())

    return analyse


REQUESTS = {
    "`select` on 150 rows of 20 inputs": (lambda: selection(150, 20), 10),
    "`select` on 300 rows of 30 inputs": (lambda: selection(300, 30), 10),
    "`select` on 600 rows of 20 inputs": (lambda: selection(600, 20), 10),
    "`optimize` over three categoricals of ten levels": (levels, 10),
    "A design space and its summary, 6 factors": (lambda: space(6), 10),
    "The same, 8 factors": (lambda: space(8), 10),
    "`probability` at 1,000 points with a covariate": (probability, 10),
    "D-optimal design, 8 factors in 54 runs": (lambda: design("D"), 25),
    "The same, I-optimal": (lambda: design("I"), 25),
    "I-optimal mixture, 10 components in 70 runs": (mixture, 25),
    "HTML report of 30 responses": (report, 25),
}


def peak(action):
    tracemalloc.start()
    action()
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return most


def run():
    x = np.random.default_rng(0).normal(size=(100_000, 67))
    unit = best_time(lambda: np.linalg.lstsq(x[:, 1:], x[:, 0], rcond=None))
    cases = [(name, best_time(make(), 1) / unit, most) for name, (make, most) in REQUESTS.items()]
    large, small = whole_analysis(100_000), whole_analysis(10_000)
    cases += [
        ("Ten times the rows, over 10,000 rows", best_time(large, 1) / best_time(small, 1), 12),
        (
            "Peak memory, over the model matrix",
            peak(whole_analysis(100_000, starts=1)) / (100_000 * 496 * 8),
            3,
        ),
    ]
    rows = [
        [name, f"{ratio:.2g}", f"{most}, {verdict(ratio <= most)}"] for name, ratio, most in cases
    ]
    return (
        "Processor time as a multiple of `numpy.linalg.lstsq` on 100,000 rows by 66 columns, which "
        f"takes {unit:.2f} s. The last two rows are a quadratic in 30 inputs on 100,000 rows: its "
        "fit, summary and optimum.\n\n" + markdown_table(["Request", "Ratio", "Target"], rows)
    )
