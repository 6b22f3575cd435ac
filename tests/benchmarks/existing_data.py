"""Drifted designs and correlated records: recognition, error rates, and the recommended point."""

import warnings

import numpy as np
import pandas as pd

import rsmstats as rsm
from rsmstats.models._analyses._summary._records import ORDER_LEVEL, order_tests
from rsmstats.models._experiment._inferred._structure import infer_structure
from tests.benchmarks._planned_designs import DESIGNS, as_run, names_of
from tests.benchmarks._tools import markdown_table, verdict

NOISE = 1.5
TESTED = ("two-level, 2", "rotatable, 2", "rotatable, 3", "Box-Behnken, 3", "Doehlert, 3")
RECORDS = [
    (size, rows, correlation)
    for size, rows in ((3, 40), (3, 200), (4, 80), (4, 200), (5, 60), (5, 250))
    for correlation in (0.7, 0.9, 0.97)
]


def recognition(count):
    rng, rows = np.random.default_rng(0), []
    for name, (kind, coded) in DESIGNS.items():
        names, named, worst = names_of(coded), np.zeros(2), []
        for _ in range(count):
            for lost in (0, 1):
                x = as_run(coded, rng)[rng.permutation(len(coded))[lost:]]
                structure, layout = infer_structure(dict(zip(names, x.T, strict=True)), names)
                named[lost] += structure.standard and (lost or kind in structure.design)
                worst.append(np.abs(np.array(list(layout.values())) - [-1, 1]).max())
        shift = np.quantile(worst, 0.95) / np.ptp(coded)
        rows.append([name, *(f"{share:.1%}" for share in (*named / count, shift))])
    header = ["design, factors", "recognised", "with a run lost", "shift of coding, 95th centile"]
    return markdown_table(header, rows)


def responses(x, means, rng, count, order):
    """Fit many noisy copies of one response at once."""
    names = [f"y{j}" for j in range(count)]
    y = pd.DataFrame(means[:, None] + rng.normal(size=(len(x), count)), columns=names)
    data = pd.DataFrame(x, columns=names_of(x)).join(y)
    return rsm.fit_multi(f"{' + '.join(names)} ~ {order}({', '.join(names_of(x))})", data).values()


def levels(count, copies=50):
    rng, rows = np.random.default_rng(1), []
    for name in TESTED:
        plane, lack, curved = name.startswith("two"), [], []
        for _ in range(count // copies):
            x = as_run(DESIGNS[name][1], rng)
            # Slopes of 50 standard deviations make the drift as large as the noise.
            means = 50 * x.sum(axis=1) - (not plane) * 20 * (x**2).sum(axis=1)
            for fit in responses(x, means, rng, copies, "FO" if plane else "SO"):
                if fit._runs.structure.standard:
                    lack.append(fit.lack_of_fit().pvalue < 0.05)
                    curved += [fit.curvature().pvalue < 0.05] if plane else []
        rows.append([name, f"{np.mean(lack):.1%}", f"{np.mean(curved):.1%}" if plane else ""])
    return markdown_table(["design, factors", "lack of fit at 5%", "curvature at 5%"], rows)


def order_levels(count, copies=100):
    rng, rows = np.random.default_rng(2), []
    for length in (25, 200):
        found = []
        for _ in range(count // copies):
            # The settings wander, as in a plant, which is the hard case for both tests.
            x = rng.normal(size=(length, 3)).cumsum(axis=0)
            fits = responses(x, x.sum(axis=1), rng, copies, "SO")
            found += [order_tests(fit._estimator)[1::2] for fit in fits]
        rows.append([length, *(f"{s:.1%}" for s in np.mean(np.array(found) < ORDER_LEVEL, axis=0))])
    return markdown_table(["rows", "drift at 1%", "autocorrelation at 1%"], rows)


def one_plant(size, rows, correlation, rng):
    """Return the loss and the broken promise, within the box and ball and within the region."""
    cov = correlation + (1 - correlation) * np.eye(size)
    x = rng.multivariate_normal(np.zeros(size), cov, rows)
    # The true peak is a typical setting of the plant, and its axes point anywhere.
    peak = rng.multivariate_normal(np.zeros(size), cov / 2)
    axes = np.linalg.qr(rng.normal(size=(size, size)))[0]
    curvature = axes * rng.uniform(0.2, 1.5, size) @ axes.T

    def truth(points):
        return 80 - np.sum((points - peak) @ curvature * (points - peak), axis=-1)

    names = names_of(x)
    data = pd.DataFrame(x, columns=names).assign(y=truth(x) + rng.normal(0, NOISE, rows))
    fit = rsm.fit(f"y ~ SO({', '.join(names)})", data)
    plain = rsm.Region(fit.region.bounds, radius=fit.region.radius, coding=fit.region.coding)
    figures = []
    for region in (plain, None):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rsm.RSMWarning)
            point = rsm.optimize(fit, maximize="y", region=region).point[names]
        value = truth(point.to_numpy(dtype=float))
        figures += [80 - value, fit.predict(point).iloc[0] - value]
    return figures


def recommendations(count):
    rng, rows, better, headline = np.random.default_rng(3), [], [], []
    for case in RECORDS:
        before, promised, after, still = np.mean([one_plant(*case, rng) for _ in range(count)], 0)
        rows.append([*case, *(f"{each:.2f}" for each in (before, after, promised, still))])
        better.append(after <= before + 1e-6)
        headline += [after] if case[1:] == (200, 0.97) else []
    header = ["factors", "rows", "correlation", "loss, box and ball", "loss, region"]
    table = markdown_table([*header, "overpromise, box and ball", "overpromise, region"], rows)
    return (
        f"{table}\n\nA loss within 0.5 with 200 rows at 0.97: {verdict(max(headline) <= 0.5)}. "
        f"No worse than the box and ball in {sum(better)} of {len(better)} cases: "
        f"{verdict(all(better))}."
    )


def run(designs=100, tests=2000, plants=20):
    return "\n\n".join(
        [
            f"Standard designs whose settings have normal errors of 1% of the range, {designs} "
            "times each. The shift is a share of the range.",
            recognition(designs),
            f"Rejections of a true model on such designs, in {tests:,} experiments each.",
            levels(tests),
            f"False alarms in run order, on {tests:,} sets of records with independent errors.",
            order_levels(tests),
            f"Records of a quadratic with noise {NOISE}, {plants} plants a row. The loss is the "
            "true maximum less the true value at the recommended point, and the overpromise is "
            "the prediction less that value.",
            recommendations(plants),
        ]
    )
