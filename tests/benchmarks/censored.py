"""Censored results on composite designs: error rates, and prediction beside the usual shortcuts."""

import contextlib
import itertools
import warnings

import numpy as np

import rsmstats as rsm
from tests.benchmarks._tools import markdown_table, verdict

SEED, TRIALS = 3131, 200
#: Factors and centre runs, for 13, 20 and 30 runs.
DESIGNS = [(2, 5), (3, 6), (4, 6)]
SHARES = (0.1, 0.25)


def experiment(runs, share, rng):
    """Draw a quadratic in log y, and a limit below which `share` of the runs fall on average."""
    size = runs.shape[1]
    slopes, bends = rng.normal(0, 0.5, size), np.triu(rng.normal(0, 0.2, (size, size)))

    def mean(points):
        x = points.to_numpy()
        return x @ slopes + np.sum(x @ bends * x, axis=1)

    limit = np.quantile(mean(runs) + rng.normal(0, 0.25, (50, len(runs))), share)
    return mean, np.exp(mean(runs) + rng.normal(0, 0.25, len(runs))), np.exp(limit)


def trial(runs, share, rng):
    """Return the hits of intervals and tests, and the squared errors of four ways to fit."""
    mean, y, limit = experiment(runs, share, rng)
    formula, low = f"np.log(y) ~ SO({', '.join(runs)})", y < limit
    cells = [f"<{limit:.12f}" if cut else value for cut, value in zip(low, y, strict=True)]
    data = runs.assign(y=cells)
    fit, plain = rsm.fit(formula, data), attempt(formula, data, censored_penalty=False)
    # Where the plain fit is refused the points come from a stream of their own. So the experiments
    # are the same, whichever of them the penalty makes it possible to fit.
    draws = rng if plain else rng.spawn(1)[0]
    points = runs.iloc[:0].reindex(range(20)).apply(lambda _: draws.uniform(-1, 1, 20))
    truth, table = mean(points), fit.intervals(points)
    new = truth + draws.normal(0, 0.25, len(truth))
    at_runs, own = fit.intervals(runs), mean(runs)
    covered = (at_runs.ci_lower <= own) & (own <= at_runs.ci_upper)
    codes = {note.code for note in fit.summary().cautions}
    hits = [
        np.mean((table.ci_lower <= truth) & (truth <= table.ci_upper)),
        covered.iloc[own.argmin()],
        np.mean((table.pi_lower <= new) & (new <= table.pi_upper)),
        "lack_of_fit.significant" in codes,
        "run.outlier" in codes,
        "censored.barely_estimated" in codes,
        "censored.only_bounded" in codes,
    ]
    halved = rsm.fit(formula, runs.assign(y=np.where(low, limit / 2, y)))
    fits = [fit, attempt(formula, runs.assign(y=y)[~low]), halved, plain]
    errors = [np.mean((each.predict(points) - truth) ** 2) if each else np.nan for each in fits]
    return hits, errors


def attempt(formula, data, **options):
    """Return a fit, or None if it is refused."""
    try:
        return rsm.fit(formula, data, **options)
    except rsm.RSMError:
        return None


def ratio(other, own):
    """Compare root mean square errors, in the experiments that the other way can fit."""
    return np.sqrt(np.nanmean(other) / own[~np.isnan(other)].mean())


def run():
    warnings.simplefilter("ignore")
    rng, rows = np.random.default_rng(SEED), []
    for (size, centre), share in itertools.product(DESIGNS, SHARES):
        runs, found = rsm.designs.central_composite(size, center=centre).natural, []
        for _ in range(TRIALS):
            with contextlib.suppress(rsm.NotEstimableError):
                found.append(trial(runs, share, rng))
        hits, errors = (np.array(each, dtype=float) for each in zip(*found, strict=True))
        rates, ratios = hits.mean(axis=0), [ratio(each, errors[:, 0]) for each in errors.T[1:]]
        met = all(0.92 <= rate <= 0.99 for rate in rates[:3]) and min(ratios[:2]) > 1
        cells = [f"{rate:.1%}" for rate in (1 - len(found) / TRIALS, *rates)]
        cells += [f"{each:.2f}" for each in ratios]
        rows.append([len(runs), f"{share:.0%}", *cells, verdict(met)])
    header = ["Runs", "Censored", "Refused", "Mean", "Mean at the lowest run", "New run"]
    header += ["Lack of fit", "Outlier", "Barely estimated", "Only bounded"]
    header += ["Dropping", "Halving", "No penalty", "Target"]
    return (
        f"{TRIALS} random quadratics in log y for each row, so a rate has a standard error of up "
        "to 1.5 points. A fit is refused where the measured runs leave no estimate of error. Then "
        "come the coverage of 95% intervals, the false alarms of two checks, and how often the "
        "likelihood is penalised because a term is barely estimated or only bounded. Last is the "
        "root mean square error of prediction after dropping the censored runs, halving the limit "
        "or fitting without the penalty, over that of the censored fit. Each ratio leaves out the "
        "experiments that its own way cannot fit.\n\n" + markdown_table(header, rows)
    )
