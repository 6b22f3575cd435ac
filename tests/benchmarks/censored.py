"""Censored results on composite designs: error rates, and prediction beside the usual shortcuts."""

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
    """Return the hits of intervals and tests, and the squared errors of three ways to fit."""
    mean, y, limit = experiment(runs, share, rng)
    formula, low = f"np.log(y) ~ SO({', '.join(runs)})", y < limit
    cells = [f"<{limit:.12f}" if cut else value for cut, value in zip(low, y, strict=True)]
    fit = rsm.fit(formula, runs.assign(y=cells))
    points = runs.iloc[:0].reindex(range(20)).apply(lambda _: rng.uniform(-1, 1, 20))
    truth, table = mean(points), fit.intervals(points)
    new = truth + rng.normal(0, 0.25, len(truth))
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
    ]
    fits = [fit, rsm.fit(formula, runs.assign(y=np.where(low, limit / 2, y)))]
    try:
        fits.append(rsm.fit(formula, runs.assign(y=y)[~low]))
    except rsm.RSMError:  # dropping the runs leaves no fit, so there is nothing to compare
        return [*hits, np.nan, np.nan, np.nan]
    return [*hits, *(np.mean((each.predict(points) - truth) ** 2) for each in fits)]


def run():
    warnings.simplefilter("ignore")
    rng, rows = np.random.default_rng(SEED), []
    for (size, centre), share in itertools.product(DESIGNS, SHARES):
        runs, found = rsm.designs.central_composite(size, center=centre).natural, []
        for _ in range(TRIALS):
            try:
                found.append(trial(runs, share, rng))
            except rsm.NotEstimableError:
                continue
        table = np.array(found, dtype=float)
        *rates, own, halved, dropped = np.nanmean(table, axis=0)
        sound = np.nanmean(table[table[:, 5] == 0, 6:], axis=0)
        met = all(0.92 <= rate <= 0.99 for rate in rates[:3]) and own < min(halved, dropped)
        rates = [1 - len(found) / TRIALS, *rates]
        errors = [f"{np.sqrt(each / own):.2f}" for each in (dropped, halved)]
        errors.append(f"{np.sqrt(sound[1] / sound[0]):.2f}")
        rows.append(
            [len(runs), f"{share:.0%}", *(f"{r:.1%}" for r in rates), *errors, verdict(met)]
        )
    header = ["Runs", "Censored", "Refused", "Mean", "Mean at the lowest run", "New run"]
    header += ["Lack of fit", "Outlier", "Barely estimated", "Dropping", "Halving"]
    header += ["Halving, without that caution", "Target"]
    return (
        f"{TRIALS} random quadratics in log y for each row, so a rate has a standard error of up "
        "to 1.5 points. A fit is refused where the measured runs leave a term or the error without "
        "an estimate. Then come the coverage of 95% intervals, the false alarms of two checks, how "
        "often a term is called barely estimated, and "
        "the root mean square error of prediction after dropping the censored runs or halving the "
        "limit, over that of the censored fit.\n\n" + markdown_table(header, rows)
    )
