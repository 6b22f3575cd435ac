"""The default search on 10 to 20 runs a factor, beside one design and a Gaussian process.

The Gaussian process takes about ten minutes. If RSMSTATS_BENCHMARK_CACHE names a folder, its
results are kept there.
"""

import json
import os
import time
import warnings
import zlib
from pathlib import Path

import numpy as np
import pandas as pd

import rsmstats as rsm
from rsmstats.search._methods._local_fit import coded_design
from tests.benchmarks._lab_shapes import DEVELOPMENT, HELD_OUT
from tests.benchmarks._tools import markdown_table, verdict

SEED = 2_500_000
# The Gaussian process is too slow for more than a few searches of each case.
SEARCHES, CHEAP_SEARCHES = 3, 20


def auto(simulate, k, budget, seed):
    return rsm.search.minimize(simulate, [0] * k, bounds=[(-1, 1)] * k, budget=budget, rng=seed).x


def one_design(simulate, k, budget, seed):
    """Spend the budget on copies of a face-centred design, fit a quadratic, and optimise it."""
    rng, names = np.random.default_rng(seed), [f"x{i}" for i in range(k)]
    design = np.vstack([coded_design(k, 2).clip(-1, 1), np.zeros(k)])
    copies, spare = divmod(budget, len(design))
    points = np.vstack([np.tile(design, (copies, 1)), design[::-1][:spare]])
    data = pd.DataFrame(points, columns=names).assign(y=[simulate(x, rng) for x in points])
    fit = rsm.fit(f"y ~ SO({', '.join(names)})", data)
    return rsm.optimize(fit, minimize="y", bounds=dict.fromkeys(names, (-1, 1))).point.to_numpy()


def gaussian_process(simulate, k, budget, seed):
    """Run scikit-optimize with its defaults, and return the minimum of its fitted mean."""
    from skopt import expected_minimum, gp_minimize

    rng = np.random.default_rng(seed)
    found = gp_minimize(
        lambda x: simulate(np.array(x), rng), [(-1.0, 1.0)] * k, n_calls=budget, random_state=seed
    )
    return np.array(expected_minimum(found, random_state=seed)[0])


def search(method, case, number):
    """Return the true gap at the answer, and the seconds taken."""
    shape, k, budget, noise = case
    seed = SEED + zlib.crc32(f"{shape.__name__} {k}".encode()) % 10_000 * 100 + number
    gap, began = shape(k, np.random.default_rng([seed, 1])), time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        answer = method(lambda x, rng: float(gap(x) + noise * rng.normal()), k, budget, seed)
    return float(gap(answer)), time.process_time() - began


def cached(method, case, number):
    folder = os.environ.get("RSMSTATS_BENCHMARK_CACHE")
    if not folder:
        return search(method, case, number)
    path = Path(folder, "-".join(map(str, [case[0].__name__, *case[1:], SEED, number])) + ".json")
    if not path.exists():
        path.write_text(json.dumps(search(method, case, number)))
    return json.loads(path.read_text())


def measure(case):
    """Return the mean gaps, ours and a peer's on the same surfaces, and the mean times."""
    ours, design = (
        np.array([search(method, case, i) for i in range(CHEAP_SEARCHES)])
        for method in (auto, one_design)
    )
    process = np.mean([cached(gaussian_process, case, i) for i in range(SEARCHES)], axis=0)
    few = ours[:SEARCHES].mean(axis=0)
    return ours[:, 0].mean(), design[:, 0].mean(), few[0], process[0], ours[:, 1].mean(), process[1]


def ratio(ours, theirs):
    return f"{ours / theirs:.2f}" if ours <= 1.1 * theirs else f"**{ours / theirs:.2f}**"


def geometric_mean(ratios):
    """Format it with a 95% interval that takes the cases for a sample."""
    logs = np.log(ratios)
    low, high = np.exp(logs.mean() + np.array([-2, 2]) * logs.std(ddof=1) / np.sqrt(len(logs)))
    return np.exp(logs.mean()), f"{np.exp(logs.mean()):.2g} ({low:.2g} to {high:.2g})"


def run():
    search(auto, DEVELOPMENT[0], 0)  # The first search also pays for imports.
    cases = DEVELOPMENT + HELD_OUT
    table = np.array([measure(case) for case in cases])
    rows = [
        [
            shape.__name__.replace("_", " ") + ("" if i < len(DEVELOPMENT) else " (held out)"),
            *settings,
            *(f"{ours:.2g}", f"{design:.2g}", ratio(ours, design)),
            *(f"{few:.2g}", f"{process:.2g}", ratio(few, process)),
        ]
        for i, ((shape, *settings), (ours, design, few, process, _, _)) in enumerate(
            zip(cases, table, strict=True)
        )
    ]
    targets = []
    criteria = ["Gap over one design's", "Gap over the process's", "Time over the process's"]
    columns = (table[:, ::2] / table[:, 1::2]).T
    for name, ratios, most in zip(criteria, columns, (0.8, 1, 0.01), strict=True):
        (mean, overall), held_out = geometric_mean(ratios), ratios[len(DEVELOPMENT) :]
        targets.append([name, overall, geometric_mean(held_out)[1], most, verdict(mean <= most)])
    header = ["Shape", "Factors", "Runs", "Noise", "auto", "One design", "Ratio"]
    return "\n\n".join(
        [
            f"Mean true gap to the optimum, over {CHEAP_SEARCHES} surfaces of each shape beside "
            f"one face-centred design, and over the first {SEARCHES} of them beside "
            "scikit-optimize's Gaussian process. Bold ratios are losses.",
            markdown_table([*header, "auto", "Gaussian process", "Ratio"], rows),
            markdown_table(["Geometric mean", "All", "Held out", "At most", ""], targets),
            f"A search took {table[:, 4].mean():.3f} s on average, and the Gaussian process "
            f"{table[:, 5].mean():.1f} s.",
        ]
    )
