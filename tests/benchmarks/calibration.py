"""How often Roy's test, the Box-Hunter region and the KKT test reject what is true."""

import itertools

import numpy as np
from scipy import stats

from rsmstats.inference import direction_cone, kkt_test, optimum_region
from rsmstats.models import fit_multi
from rsmstats.stats import LargestRoot
from tests.benchmarks._tools import markdown_table, verdict
from tests.inference.experiments import (
    PEAK,
    SLOPE,
    STRUCTURES,
    LocalFit,
    largest_roots,
    peak_runs,
    peak_surfaces,
    random_optimum,
    two_level,
)

ALPHA = 0.1
SETS = 4000


def margin(sets):
    return 3 * np.sqrt(ALPHA * (1 - ALPHA) / sets)


def near(rate, sets):
    return verdict(abs(rate - ALPHA) <= margin(sets))


def at_most(rate, sets):
    return verdict(rate <= ALPHA + margin(sets))


def roy_table(sets, rng):
    rows = []
    for responses, k, replicates in [(1, 2, 2), (3, 2, 2), (3, 2, 100), (4, 5, 2), (6, 5, 10)]:
        design = two_level(k)
        df_lack, df_pure = len(design) - k - 1, len(design) * (replicates - 1)
        mixing = rng.normal(size=(responses, responses))
        errors = rng.normal(size=(sets, replicates, len(design), responses)) @ mixing
        roots = largest_roots(design, errors)
        exact = np.mean(roots > LargestRoot(responses, df_lack, df_pure).isf(ALPHA))
        critical = stats.f.isf(ALPHA, df_lack, df_pure)
        printed, scaled = np.mean(roots > critical), np.mean(roots * df_pure / df_lack > critical)
        rates = [f"{exact:.1%}", near(exact, sets), f"{printed:.1%}", f"{scaled:.1%}"]
        rows.append([responses, f"{df_lack}, {df_pure}", *rates])
    header = ["Responses", "df", "Exact test", "Target 10%", "Thesis (4.7)", "Thesis (4.6)"]
    return markdown_table(header, rows)


def region_table(sets, rng):
    rows = []
    cells = [("constant", 1), ("weights", 2), ("unequal", 5), ("crn", 5)]
    for structure, replicates in cells:
        missed = np.zeros(2)
        for surface in peak_surfaces(rng, sets, structure, replicates):
            missed[0] += not optimum_region(surface, alpha=ALPHA).contains(PEAK).all()
            missed[1] += not direction_cone(surface, alpha=ALPHA).contains(SLOPE).all()
        region, cone = missed / sets
        rates = [f"{region:.1%}", near(region, sets), f"{cone:.1%}", at_most(cone, sets)]
        rows.append([structure, replicates, *rates])
    header = ["Errors", "Replicates", "Region misses", "Target 10%", "Cone misses", "At most 10%"]
    return markdown_table(header, rows)


def kkt_rates(sets, rng, k, binding, *case):
    """The rates of "not optimal" with the active set stated and tested, and of "infeasible"."""
    counts = np.zeros(3)
    for _ in range(sets):
        local = LocalFit(*random_optimum(rng, k, binding, *case))
        stated = tested = local.rejects(np.ones(binding, bool), ALPHA)
        slacks = local.slacks(ALPHA)
        if not slacks.binding.all():
            tested = local.rejects(slacks.binding, ALPHA)
        infeasible = slacks.violated.any()
        counts += [stated, tested and not infeasible, infeasible]
    return counts / sets


def kkt_table(sets, rng):
    cases = [(2, 1.0), (30, 1.0), (30, 0.0)]
    rows, infeasible = [], 0.0
    for k, replicates in itertools.product((2, 5), (2, 20)):
        for binding in range(k + 1):
            rates = np.array(
                [
                    kkt_rates(sets, rng, k, binding, strength, replicates, multiplier)
                    for strength, multiplier in (cases if binding else cases[-1:])
                ]
            )
            cells = [f"{stated:.1%} / {tested:.1%}" for stated, tested, _ in rates]
            cells = [""] * (len(cases) - len(cells)) + cells
            rows.append([k, replicates, binding, *cells, at_most(rates[:, :2].max(), sets)])
            infeasible = max(infeasible, rates[:, 2].max())
    header = ["Factors", "Replicates", "Binding", "Weak", "Strong", "Zero multipliers"]
    return (
        f'{markdown_table([*header, "At most 10%"], rows)}\n\nThe verdict "infeasible" is a '
        f"separate error, of level 1% here; its highest rate in any cell was {infeasible:.1%}."
    )


def structure_table(sets, rng):
    rows = []
    for structure, options in STRUCTURES.items():
        rejected = 0
        for _ in range(sets):
            fits = fit_multi(["y ~ SO(a, b)", "z ~ FO(a, b)"], peak_runs(rng, structure), **options)
            test = kkt_test(fits, at=PEAK, maximize="y", subject_to="z <= 0.4", alpha=ALPHA)
            rejected += test.verdict == "not optimal"
        rows.append([structure, f"{rejected / sets:.1%}", at_most(rejected / sets, sets)])
    return markdown_table(["Errors", "Not optimal", "At most 10%"], rows)


def run(sets=SETS):
    roy, region, kkt, structure = np.random.default_rng(2004).spawn(4)
    return "\n\n".join(
        [
            f"Rejection rates of true hypotheses at a nominal 10%, in {sets:,} simulated data sets "
            f"a cell. A target is met within three standard errors, {margin(sets):.1%}.",
            "**Roy's test** of a correct first-order model, beside the thesis's two F rules.",
            roy_table(sets, roy),
            "**Box-Hunter region and direction cone**, on a central composite design of 9 points.",
            region_table(sets, region),
            '**Default KKT test**: the rate of "not optimal" at true optima, with the active set '
            "stated / tested. Constraint gradients and error correlations are random. The "
            "gradients are 2 (weak) or 30 (strong) standard errors long and the multipliers are "
            "1; zero multipliers, with strong gradients, are the least favourable case.",
            kkt_table(sets, kkt),
            "**Default KKT test under each error structure**: a quadratic objective and a linear "
            f"constraint with multiplier zero, 5 replicates, {sets // 8:,} data sets a cell "
            f"(three standard errors are {margin(sets // 8):.1%}).",
            structure_table(sets // 8, structure),
        ]
    )
