"""Latin hypercubes."""

import numpy as np

from rsmstats._base._checks import Seed, as_generator, check_choice, check_count
from rsmstats.designs._design import Design
from rsmstats.designs._factors import FactorsLike, read_factors
from rsmstats.designs._optimal._candidates import seeded_engine
from rsmstats.designs._planned_formulas import polynomial, quadratic
from rsmstats.designs._run_cap import check_size
from rsmstats.summary._note import note


def latin_hypercube(
    factors: FactorsLike, *, runs: int, method: str = "random", rng: Seed = None
) -> Design:
    """Spread runs so that each of `runs` equal slices of every range holds one.

    Parameters
    ----------
    factors : int, sequence of str, or mapping
        As for `full_factorial`. Listed levels are used as evenly as possible.
    runs : int
        The number of runs.
    method : {"random", "centered", "discrepancy"}, default "random"
        A random place in each slice, its middle, or middles rearranged to fill the space more
        evenly, which is slower.
    rng : int or Generator, optional
        The seed.

    References
    ----------
    McKay, Beckman and Conover (1979). A comparison of three methods for selecting values of input
    variables in the analysis of output from a computer code. *Technometrics* 21, 239-245.

    Examples
    --------
    >>> from rsmstats import designs
    >>> design = designs.latin_hypercube({"a": (0, 8), "b": (0, 1)}, runs=4, method="centered")
    >>> sorted(design.natural["a"])
    [1.0, 3.0, 5.0, 7.0]
    """
    found = read_factors(factors)
    runs = check_count(runs, "runs", 2)
    check_choice(method, ("random", "centered", "discrepancy"), "method")
    check_size(runs, len(found))
    # scipy spawns from a generator's seed and ignores its state, so it is given a new one.
    unit = seeded_engine(
        "LatinHypercube",
        len(found),
        as_generator(int(as_generator(rng).integers(2**63))),
        scramble=method == "random",
        optimization="random-cd" if method == "discrepancy" else None,
    ).random(runs)
    matrix = 2 * unit - 1
    for j, factor in enumerate(found):
        if not factor.continuous:
            ranks = np.argsort(np.argsort(unit[:, j]))
            matrix[:, j] = factor.codes[ranks * len(factor.levels) // runs]
    terms = 1 + sum(len(factor.levels) - 1 for factor in found)
    model = quadratic(found) if runs > terms * (terms + 1) // 2 else polynomial(found)
    cautions = (note("design.too_few_runs", needed=terms),) if runs < terms else ()
    return Design("Latin hypercube", found, matrix, model, _rng=rng, _cautions=cautions)
