"""How often each claim about an optimum is true, at the point that the product chose."""

import itertools
import warnings

import numpy as np

import rsmstats as rsm
from rsmstats.errors import InfeasibleError
from rsmstats.models._interface import influence_of
from rsmstats.optimum import Larger, Target
from tests.benchmarks._tools import best_time, markdown_table, verdict
from tests.optimum.experiments import DESIGNS, SURFACES, Truth, composite, covers

SEED = 15
CELLS = list(itertools.product(DESIGNS, SURFACES))
OTHER_SURFACES = ("strong", "weak", "null")
#: One start, with the moves that follow it, finds the optimum of so small a problem.
QUICK = {"n_starts": 1}


def percents(rates):
    return [f"{rate:.1%}" for rate in rates]


def error(rate, sets):
    return f"{np.sqrt(rate * (1 - rate) / sets):.1%}"


def one_optimum(truth, fit, thorough):
    """Pointwise and honest coverage, their widths, and whether the other claims were made."""
    if not fit.factors:  # the reduction left nothing to optimise, so no setting is supported
        return *[np.nan] * 4, False, np.nan, np.nan
    best = rsm.optimize(fit, maximize="y", **QUICK)
    value, honest = truth.at(best.point), best.conf_int()
    pointwise = best.intervals.loc["y", ["ci_lower", "ci_upper"]].to_numpy()
    found = covers(pointwise, value), covers(honest, value), np.ptp(pointwise), np.ptp(honest)
    if not thorough:
        return *found, best.supported, np.nan, np.nan
    failed = not best.confirm({"y": value + truth.rng.normal(size=3)}).agrees
    spans = best.leeway.loc["a"].to_numpy() if "a" in best.point else (-np.inf, np.inf)
    return *found, best.supported, failed, covers(spans, truth.peak[0])


def reduced_optimum(truth, fit, thorough):
    """Half of the reductions of pure noise leave no factor, and a new experiment stands in."""
    while not (reduced := fit.reduce()).factors:
        fit = rsm.fit(f"y ~ {truth.model}", truth.data())
    return one_optimum(truth, reduced, thorough)


def optima(rng):
    found, thorough = [], rng.random() < 0.25
    for cell in CELLS:
        truth = Truth(*cell, rng)
        fit = rsm.fit(f"y ~ {truth.model}", truth.data())
        found.append([judge(truth, fit, thorough) for judge in (one_optimum, reduced_optimum)])
    return found


def optimum_tables(found):
    rows, others, sets = [], [], len(found)
    for (runs, surface), means in zip(CELLS, np.nanmean(found, axis=0), strict=True):
        for terms, (plain, honest, narrow, wide, *_) in zip(("all", "reduced"), means, strict=True):
            ratio = f"{wide / narrow:.2f}"
            if surface == "strong":
                ratio += f", {verdict(wide / narrow <= 1.25)}"
            cells = [*percents([plain, honest]), verdict(honest >= 0.92), ratio]
            rows.append([runs, surface, terms, *cells])
        claims = [*percents(means[:1, 4]), *(" / ".join(percents(p)) for p in means[:, 5:].T)]
        others.append([runs, surface, *claims[:2], "" if surface == "null" else claims[2]])
    header = ["Runs", "Surface", "Terms", "Pointwise", "`conf_int`", "At least 92%", "Width ratio"]
    rest = ["Runs", "Surface", "`supported`", "True runs fail `confirm`", "`leeway` holds the peak"]
    return (
        f"**95% intervals at the optimum**, in {sets} experiments a cell (standard error "
        f"{error(0.95, sets)}). The ratio is of mean widths; its target on strong peaks is 1.25. "
        "A reduction that leaves no factor has no optimum, so another experiment is drawn."
        f"\n\n{markdown_table(header, rows)}\n\n**Other claims** in the same experiments, with all "
        "terms / reduced. `supported` does not depend on the reduction, and should be 5% on the "
        "null surface. `leeway` and `confirm`, with three new runs, are judged in a quarter of the "
        "experiments; `confirm` should fail at most 5%."
        f"\n\n{markdown_table(rest, others)}"
    )


def objective_coverage(truth):
    """Whether `conf_int` covers the true value of each other kind of objective."""
    fits = rsm.fit_multi(f"y + v ~ {truth.model}", truth.data(v=truth.falls[0] * truth.x[:, 0]))
    scores = {"y": Larger(44, 53), "v": Target(-5, 1, 5)}
    goals = {
        "target": {"target": {"y": 49.0 if truth.falls[0] > 1 else 50.7}},
        "constrained": {"maximize": "y", "subject_to": "v >= 0.3"},
        "desirability": {"desirability": scores},
        "goals": {"goals": ["y >= 51", "v == 1"]},
        "distance": {"distance": {"y": 52, "v": 1}},
    }
    found = {}
    for name, goal in goals.items():
        try:
            best = rsm.optimize(fits, **goal, **QUICK)
        except InfeasibleError:
            found[name] = np.nan
            continue
        x = truth.place(best.point)
        program, y = best._best.program, np.array([truth(x), truth.falls[0] * x[0]])
        excess = program.rows.matrix.excess(x, y)[: program.terms]
        found[name] = covers(best.conf_int(), program.objective.value(excess, program.field, x))
    return found | robust_coverage(truth)


def robust_coverage(truth):
    """The last factor is noise of sd 1, with a slope that depends on the first."""
    *controls, noise = truth.factors
    truth.falls[-1], slope = 0, 1 + truth.falls[0] / 10 * truth.x[:, 0]
    data = truth.data(y=truth(truth.x) + slope * truth.x[:, -1])
    crossed = " + ".join(f"{name}:{noise}" for name in controls)
    fit = rsm.fit(f"y ~ SO({', '.join(controls)}) + {noise} + {crossed}", data)
    model = rsm.RobustModel(fit, noise_mean={noise: 0}, noise_cov=[[1]])
    high, steady = (
        rsm.optimize(model, **goal, **QUICK)
        for goal in ({"maximize": "mean"}, {"minimize": "variance"})
    )
    variance = 1 + (1 + truth.falls[0] / 10 * steady.point["a"]) ** 2
    return {
        "robust mean": covers(high.conf_int(), truth.at(high.point)),
        "robust variance": covers(steady.conf_int(), variance),
    }


def objectives(rng):
    return [[*objective_coverage(Truth(20, each, rng)).values()] for each in OTHER_SURFACES]


def objective_table(found):
    names = ["target", "constrained", "desirability", "goals", "distance"]
    rows, sets = [], len(found)
    for name, rates in zip(
        [*names, "robust mean", "robust variance"], np.nanmean(found, 0).T, strict=True
    ):
        rows.append([name, *percents(rates), verdict(min(rates) >= 0.92)])
    return (
        f"**`conf_int` of other objectives**, on the 20-run design, in {sets} experiments a cell "
        f"(standard error {error(0.95, sets)}).\n\n"
        f"{markdown_table(['Objective', *OTHER_SURFACES, 'At least 92%'], rows)}"
    )


def resamples(rng):
    """The true optimum is 50 on a null surface, whatever the limit on the second objective."""
    found, options = [], {"maximize": "y", "n_resamples": 20, "rng": rng, **QUICK}
    for runs in DESIGNS:
        truth = Truth(runs, "null", rng)
        fit = rsm.fit(f"y ~ {truth.model}", truth.data())
        value = rsm.optimize(fit, **options).bootstrap.loc["y", ["ci_lower", "ci_upper"]]
        bands = rsm.pareto(fit, minimize="a", n_points=2, **options).bands.to_numpy()
        found.append([covers(value.to_numpy(), 50), np.mean([covers(b, 50) for b in bands])])
    return found


def resample_table(found):
    rows, sets = [], len(found)
    for runs, rates in zip(DESIGNS, found.mean(axis=0), strict=True):
        rows.append([runs, *percents(rates), verdict(rates.min() >= 0.92)])
    return (
        f"**Bootstrap limits for the best true value** on a null surface, from 20 resamples, in "
        f"{sets} experiments a cell (standard error {error(0.95, sets)}).\n\n"
        f"{markdown_table(['Runs', 'Optimum', 'Pareto bands', 'At least 92%'], rows)}"
    )


def one_fit(truth, rng):
    """The true eigenvalues are equal, and no run is an outlier."""
    fit = rsm.fit(f"y ~ {truth.model}", truth.data())
    shape, runs = fit.canonical(), influence_of(fit)
    tables = shape.conf_int(), rsm.bootstrap(fit, n_resamples=400, rng=rng).eigenvalues().table
    ends = [table[["ci_lower", "ci_upper"]].to_numpy()[[0, -1]] for table in tables]
    covered = [np.mean([covers(each, -truth.falls[0]) for each in pair]) for pair in ends]
    return *covered, shape.kind in ("saddle", "minimum"), (runs.outlier | runs.influential).any()


def shapes(rng):
    return [one_fit(Truth(runs, "weak", rng), rng) for runs in DESIGNS]


def shape_table(found):
    rows, sets = [], len(found)
    for runs, rates in zip(DESIGNS, found.mean(axis=0), strict=True):
        *covered, wrong, flagged = percents(rates)
        met = verdict(rates[:2].min() >= 0.92), verdict(rates[3] <= 0.08)
        rows.append([runs, *covered, met[0], wrong, flagged, met[1]])
    header = ["Runs", "Extreme eigenvalues", "By bootstrap", "At least 92%", "Called no peak"]
    return (
        f"**Shape and diagnostics** of a weak peak with equal curvatures, in {sets} clean "
        f'experiments a cell (standard error {error(0.05, sets)}). "Called no peak" counts the '
        'verdicts "saddle" and "minimum".\n\n'
        f"{markdown_table([*header, 'Outlier or influence', 'At most 8%'], rows)}"
    )


def slacks(rng):
    """The constraint binds at the centre, where the noise is largest."""
    x = np.repeat(np.unique(DESIGNS[13], axis=0), 3, axis=0)
    noise = np.where(x.any(axis=1), 0.5, 2.0) * rng.normal(size=(2, len(x)))
    data = {"a": x[:, 0], "b": x[:, 1], "y": x[:, 0] + noise[0], "v": x[:, 0] + noise[1]}
    fits = rsm.fit_multi("y + v ~ SO(a, b)", data, errors="unequal")
    test = rsm.kkt_test(fits, {"a": 0, "b": 0}, maximize="y", subject_to="v <= 0")
    return test.slacks["status"].iloc[0] != "binding"


def slack_rate(found):
    sets = len(found)
    return (
        '**The KKT slack test under `errors="unequal"`**, with three replicates, misjudged a '
        f"binding constraint in {found.mean():.1%} of {sets:,} experiments, at a nominal 2% "
        f"(standard error {error(0.02, sets)})."
    )


def harder(rng):
    """Seven factors, a sharp ridge, and a design that cannot fit its 28 candidate terms."""
    screening = rsm.designs.definitive_screening(6).coded.to_numpy(float)
    ridge, slopes = Truth(30, "one factor", rng), Truth(screening, "one factor", rng)
    ridge.falls[0] = 20
    # So far from their peak, three factors have slopes of about 3 and next to no curvature.
    slopes.falls[:3], slopes.peak[:3] = 0.05, 30
    truths = [Truth(composite(7, 6), "null", rng), ridge, slopes]
    truths += [Truth(screening, surface, rng) for surface in ("one factor", "null")]
    found = []
    for truth in truths:
        select = "aicc" if truth.x is screening else None
        fit = rsm.fit(f"y ~ {truth.model}", truth.data(), select=select)
        found.append(one_optimum(truth, fit, thorough=False)[:5])
    return found


def harder_table(found):
    names = ["Seven factors, null", "30 runs, a ridge that falls by 20σ"]
    names += [f"Screening, {each}" for each in ("three slopes of 3σ", "one factor", "null")]
    rows = [
        [name, *percents([plain, honest, supported]), f"{wide / narrow:.2f}"]
        for name, (plain, honest, narrow, wide, supported) in zip(
            names, np.nanmean(found, 0), strict=True
        )
    ]
    header = ["Case", "Pointwise", "`conf_int`", "`supported`", "Width ratio"]
    return (
        f"**Harder cases**, in {len(found)} experiments each (standard error "
        f"{error(0.95, len(found))}). The definitive screening design has 13 runs for 28 candidate "
        "terms, which are chosen by AICc; there the product calls its interval a rough guide.\n\n"
        f"{markdown_table(header, rows)}"
    )


def time_table():
    chemical = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
    tread = rsm.fit_multi("abrasion + elongation ~ SO(x1, x2, x3)", rsm.load_example("tire_tread"))
    truth = Truth(30, "weak", np.random.default_rng(0))
    weak = rsm.fit(f"y ~ {truth.model}", truth.data())
    scores = {"abrasion": Larger(120, 170), "elongation": Target(400, 500, 600)}
    cases = {
        "Two factors": (chemical, {"maximize": "yield"}),
        "Four factors, weak peak": (weak, {"maximize": "y"}),
        "The same, reduced": (weak.reduce(), {"maximize": "y"}),
        "Constrained": (tread, {"maximize": "abrasion", "subject_to": "elongation >= 400"}),
        "Desirability": (tread, {"desirability": scores}),
    }
    rows = []
    for name, (fits, goal) in cases.items():
        alone = best_time(lambda fits=fits, goal=goal: rsm.optimize(fits, **goal))
        fresh = [rsm.optimize(fits, **goal) for _ in range(5)]
        added = best_time(lambda fresh=fresh: fresh.pop().conf_int())
        cells = [f"{1000 * alone:.0f}", f"{1000 * added:.0f}", f"{added / alone:.2f}"]
        rows.append([name, *cells, verdict(added <= alone)])
    header = ["Problem", "`optimize`, ms", "`conf_int`, ms", "Ratio", "At most 1"]
    return f"**The time that the interval adds.**\n\n{markdown_table(header, rows)}"


#: Each study by its seed: what it does with one set of random numbers, its text, and its sets.
STUDIES = {
    0: (optima, optimum_tables, 481),
    2: (objectives, objective_table, 92),
    3: (resamples, resample_table, 73),
    4: (shapes, shape_table, 164),
    5: (slacks, slack_rate, 233),
    6: (harder, harder_table, 82),
}


def trial(study, number):
    """Each set has a seed of its own, so a longer run extends a shorter one."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rsm.errors.RSMWarning)
        return np.array(
            STUDIES[study][0](np.random.default_rng([SEED, study, number])), dtype=float
        )


def run(scale=1):
    texts = [
        write(np.array([trial(study, number) for number in range(int(scale * sets))]))
        for study, (_, write, sets) in STUDIES.items()
    ]
    return "\n\n".join([*texts, time_table()])
