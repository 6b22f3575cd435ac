"""Whether tests and intervals keep their level in split plots."""

import numpy as np
import pandas as pd
from scipy.stats import norm

import rsmstats as rsm
from tests.benchmarks._tools import markdown_table, verdict
from tests.models.groups.experiments import PEAK, errors, hill, layout

ALPHA, SETS, OPTIMA = 0.05, 1000, 80
RATIOS = (0, 0.1, 1, 10)


def holds(rates, sets):
    return verdict(max(rates) <= ALPHA + 3 * np.sqrt(ALPHA * (1 - ALPHA) / sets))


def fits_to(runs, responses, **options):
    table = pd.DataFrame(responses).add_prefix("y")
    for start in range(0, table.shape[1], 100):
        names = table.columns[start : start + 100]
        formula = f"{' + '.join(names)} ~ SO(a, b)"
        yield from rsm.fit_multi(formula, runs.join(table[names]), **options).values()


def level_row(runs, ratio, rng):
    noise = errors(runs, ratio, rng, SETS)
    fits = list(fits_to(runs, noise, groups="plot"))
    rejected = (pd.DataFrame([fit.pvalues for fit in fits]) < ALPHA).mean()
    rates = [
        *rejected[["a", "a^2", "b", "a:b", "b^2"]],
        np.mean([f.f_pvalue < ALPHA for f in fits]),
    ]
    plain = np.mean([fit.pvalues["a"] < ALPHA for fit in fits_to(runs, noise[:, : SETS // 4])])
    return [*(f"{rate:.1%}" for rate in rates), holds(rates, SETS), f"{plain:.0%}"]


def misses(fit, ratio):
    best = rsm.optimize(fit, maximize=fit.response)
    low, high = best.conf_int()
    run, variance = fit.intervals(PEAK).iloc[0], fit.variance_table().loc["plot"]
    law = norm(hill(PEAK), np.sqrt(1 + ratio))
    return [
        not low <= hill(best.point) <= high,
        not rsm.optimum_region(fit).contains(pd.DataFrame([PEAK])).iloc[0],
        rsm.kkt_test(fit, at=PEAK, maximize=fit.response, alpha=ALPHA).pvalue < ALPHA,
        law.cdf(run["pi_lower"]) + law.sf(run["pi_upper"]),
        not variance["ci_lower"] <= ratio <= variance["ci_upper"],
        fit.lack_of_fit().pvalue < ALPHA,
    ]


def advice_rates(runs, ratio, rng):
    responses = hill(runs).to_numpy()[:, None] + errors(runs, ratio, rng, OPTIMA)
    return np.mean([misses(fit, ratio) for fit in fits_to(runs, responses, groups="plot")], axis=0)


def run():
    rng, levels, advice, rates = np.random.default_rng(1997), [], [], []
    for name in ("balanced", "unbalanced"):
        for ratio in RATIOS:
            runs = layout(name == "balanced")
            levels.append([name, ratio, *level_row(runs, ratio, rng)])
            rates.append(own := advice_rates(runs, ratio, rng))
            advice.append([name, ratio, *(f"{rate:.1%}" for rate in own), holds(own, OPTIMA)])
    pooled = np.mean(rates, axis=0)
    advice.append(["all", "", *(f"{r:.1%}" for r in pooled), holds(pooled, OPTIMA * len(rates))])
    terms = ["a", "a²", "b", "ab", "b²", "Whole model", "At most 5%", "a, by least squares"]
    claims = [
        "Optimum's interval",
        "Optimum's region",
        "KKT test",
        "New run",
        "Whole-plot variance",
    ]
    return "\n\n".join(
        [
            markdown_table(["Whole plots", "Ratio", *terms], levels),
            markdown_table(["Whole plots", "Ratio", *claims, "Lack of fit", "At most 5%"], advice),
        ]
    )
