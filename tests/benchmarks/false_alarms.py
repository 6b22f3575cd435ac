"""How often each check of a fit raises its caution when the model is true."""

import itertools
from collections import Counter

import numpy as np
import pandas as pd

import rsmstats as rsm
from tests.benchmarks._tools import markdown_table

SETS = 600
CODES = [
    "lack_of_fit.significant",
    "curvature.significant",
    "run.outlier",
    "boxcox.suggested",
    "order.drift",
    "order.autocorrelation",
    "groups.outlier",
    "shape.differs",
    "model.not_significant",
    "model.poor_prediction",
]
JOINT, INERT, ANY = "lack_of_fit.joint", "An inert factor is said to matter", "Any caution"


def experiments(rng):
    """Yield each design's name, runs, terms and options, and the codes that it cannot draw."""
    cube = np.array(list(itertools.product([-1.0, 1.0], repeat=3)))
    centres, axes = np.zeros((4, 3)), 1.682 * np.r_[np.eye(3), -np.eye(3)]

    def table(points):
        return pd.DataFrame(points, columns=["a", "b", "c"])

    def shuffled(frame):
        return frame.assign(run=rng.permutation(len(frame)))

    plain = {"curvature.significant", "groups.outlier", "shape.differs"}
    factorial = shuffled(table(np.r_[cube, centres]))
    yield "2³ and 4 centres", factorial, "FO(a, b, c)", {}, {"groups.outlier", "shape.differs"}
    yield (
        "Composite, 18 runs",
        shuffled(table(np.r_[cube, axes, centres])),
        "SO(a, b, c)",
        {},
        plain,
    )
    labelled = shuffled(table(np.tile(cube, (4, 1))).assign(kind=np.repeat(["P", "Q"], 16)))
    yield "2³ at two levels, twice", labelled, "kind * (a + b + c)", {}, plain - {"shape.differs"}
    records = table(rng.uniform(-1, 1, (60, 3)))
    yield "60 records", records, "SO(a, b, c)", {}, plain | {"lack_of_fit.significant", JOINT}
    plots = table(np.tile(cube, (4, 1))).assign(plot=np.arange(32) // 4)
    unmade = {"boxcox.suggested", "order.drift", "order.autocorrelation", "model.poor_prediction"}
    unmade |= plain - {"groups.outlier"}
    yield "Split plot, 8 of 4", plots, "a + b + c", {"groups": "plot"}, unmade


def raised(notes):
    """Return the codes of some notes, and of those that they cover."""
    return {code for each in notes for code in {each.code} | raised(each.covers)}


def rates(runs, terms, options, rng):
    """The response is a plane in a and b, wide enough for Box-Cox to be tried. c is inert."""
    errors = rng.normal(size=(len(runs), SETS))
    if options:
        errors += rng.normal(size=(runs["plot"].max() + 1, SETS))[runs["plot"]]
    names = [f"y{j}" for j in range(SETS)]
    y = pd.DataFrame(errors + (20 + 7 * runs.a + 7 * runs.b).to_numpy()[:, None], columns=names)
    counts, data = Counter(), runs.join(y)
    for pair in zip(names[::2], names[1::2], strict=True):
        fits = rsm.fit_multi(f"{' + '.join(pair)} ~ {terms}", data[[*runs, *pair]], **options)
        counts[JOINT] += 2 * (JOINT in raised(fits.summary().cautions))
        for page in (fit.summary() for fit in fits.values()):
            # Where the stationary point of a fitted quadratic lies is no test of the model.
            cautions = [each for each in page.cautions if each.code != "shape.extrapolated"]
            named = [n.values["factors"] for n in page.findings if n.code == "factors.significant"]
            counts.update(raised(cautions))
            counts.update({ANY: bool(cautions), INERT: any("c" in each for each in named)})
    return {name: count / SETS for name, count in counts.items()}


def run():
    rng, columns = np.random.default_rng(1977), {}
    rows = [*CODES, JOINT, ANY, INERT]
    for name, runs, terms, options, unmade in experiments(rng):
        found = rates(runs, terms, options, rng)
        assert not any(found.get(code) for code in unmade), found
        assert found.keys() <= {*rows}, found
        columns[name] = ["" if row in unmade else f"{found.get(row, 0):.1%}" for row in rows]
    labels = [row if row in (ANY, INERT) else f"`{row}`" for row in rows]
    table = markdown_table(["Caution", *columns], zip(labels, *columns.values(), strict=True))
    return (
        f"Each design has {SETS} simulated responses, tested jointly in pairs. A blank marks a "
        f"check that the design does not allow.\n\n{table}"
    )
