"""Response surfaces in the box from -1 to 1, for searches on a laboratory's budget.

Each shape takes the number of factors and a generator, from which it draws the place and the
orientation of its optimum. It returns the true gap to the best value in the box.
"""

import numpy as np
from scipy import optimize, special, stats


def _frame(k, rng, reach=0.6):
    """Return the offset from a random optimum, along random axes."""
    optimum, axes = rng.uniform(-reach, reach, k), stats.ortho_group.rvs(k, random_state=rng)
    return lambda x: (x - optimum) @ axes


def bell(k, rng):
    offset = _frame(k, rng)
    return lambda x: 10 - 10 * np.exp(-np.sum(offset(x) ** 2) / (0.35 * k))


def bowl(k, rng):
    offset, sizes = _frame(k, rng), np.linspace(2, 6, k)
    return lambda x: sizes @ offset(x) ** 2


def curved_valley(k, rng):
    optimum = rng.uniform(-0.4, 0.4, k)

    def gap(x):
        z = 1 + 1.5 * (x - optimum)
        return np.sum(5 * (z[1:] - z[:-1] ** 2) ** 2 + (1 - z[:-1]) ** 2)

    return gap


def edge(k, rng):
    """The first factor is best at its bound."""
    optimum = np.append(1.0, rng.uniform(-0.6, 0.6, k - 1))

    def gap(x):
        z = x - optimum
        return -2 * z[0] + 8 * np.log1p(np.sum((z[1:] + 0.4 * z[0]) ** 2))

    return gap


def two_peaks(k, rng):
    corner = rng.choice([-1, 1], k) / np.sqrt(k)
    high, low = 0.7 * corner + rng.uniform(-0.15, 0.15, k), -0.7 * corner

    def gap(x):
        heights = [np.exp(-np.sum((x - top) ** 2) / (0.2 * k)) for top in (high, low)]
        return 10 - max(10 * heights[0], 7 * heights[1])

    return gap


def skewed_peak(k, rng):
    """The yield of an intermediate product, which rises slowly and falls off fast."""
    offset = _frame(k, rng)
    return lambda x: 10 - 10 * np.exp(np.sum(1 + 1.2 * offset(x) - np.exp(1.2 * offset(x))))


def flat_top(k, rng):
    offset = _frame(k, rng)
    return lambda x: 10 - 10 * np.exp(-((np.sum(offset(x) ** 2) / (0.3 * k)) ** 2))


def rippled_bowl(k, rng):
    offset = _frame(k, rng)
    return lambda x: np.sum(3 * offset(x) ** 2 + 0.5 * (1 - np.cos(7 * offset(x))))


def winding_ridge(k, rng):
    """Only two factors matter."""
    optimum, active = rng.uniform(-0.5, 0.5, 2), rng.permutation(k)[:2]

    def gap(x):
        u, v = x[active] - optimum
        return 3 * (1 - np.cos(2 * u)) + 6 * (v - 0.5 * np.sin(2.5 * u)) ** 2

    return gap


def saddle(k, rng):
    """Both bounds of the first factor are local optima."""
    side, optimum = rng.choice([-1, 1]), rng.uniform(-0.5, 0.5, k - 1)

    def gap(x):
        rest = x[1:] - optimum - 0.3 * (x[0] - side)
        return 3 * (1 - x[0] ** 2) + 0.7 * (1 - side * x[0]) + 4 * rest @ rest

    return gap


# Each case is a shape, the number of factors, the budget and the standard deviation of the noise.
DEVELOPMENT = [
    (bell, 2, 30, 0.5),
    (bell, 4, 60, 0.5),
    (bowl, 3, 30, 1.0),
    (bowl, 6, 60, 0.5),
    (curved_valley, 2, 30, 0.5),
    (curved_valley, 3, 45, 0.2),
    (edge, 2, 20, 0.2),
    (edge, 5, 50, 1.0),
    (two_peaks, 2, 40, 1.0),
    (two_peaks, 3, 30, 0.5),
    (skewed_peak, 2, 20, 0.5),
    (skewed_peak, 4, 40, 0.2),
    (rippled_bowl, 2, 40, 0.2),
    (rippled_bowl, 3, 30, 0.5),
]
HELD_OUT = [
    (flat_top, 2, 24, 1.0),
    (flat_top, 3, 30, 0.5),
    (winding_ridge, 2, 20, 0.5),
    (winding_ridge, 4, 40, 0.5),
    (saddle, 2, 20, 1.0),
    (saddle, 3, 30, 0.2),
]


# The shapes below helped to choose the survey's rounds and its model.


def saturating(k, rng):
    """A Michaelis-Menten gain in each factor, less a linear cost."""
    optimum, halves = rng.uniform(-0.6, 0.6, k), rng.uniform(0.2, 1, k)

    def gap(x):
        ratio = (x + 1 + halves) / (optimum + 1 + halves)
        return 4 * np.sum(ratio + 1 / ratio - 2)

    return gap


def long_tails(k, rng):
    offset, sizes = _frame(k, rng), np.geomspace(1, 8, k)
    return lambda x: 10 - 10 / (1 + sizes @ offset(x) ** 2)


def crater(k, rng):
    """A tilted ring, whose lowest point lies on the far side for half the starts."""
    offset = _frame(k, rng, 0.3)

    def gap(x):
        z = offset(x)
        return 12 * (np.linalg.norm(z) - 0.6) ** 2 + np.sum((z - 0.6 * np.eye(k)[0]) ** 2)

    return gap


def lopsided(k, rng):
    """Four times as steep on one side of the optimum as on the other."""
    offset = _frame(k, rng)
    return lambda x: np.sum(np.where(offset(x) > 0, 8, 2) * offset(x) ** 2)


def quartic_floor(k, rng):
    offset = _frame(k, rng)
    return lambda x: np.sum(offset(x) ** 2 + 5 * offset(x) ** 4)


def exponential_walls(k, rng):
    """Each direction rises exponentially on one side, and linearly on the other."""
    offset = _frame(k, rng)
    return lambda x: np.sum(np.exp(2 * offset(x)) - 2 * offset(x) - 1)


def rounded_cone(k, rng):
    offset, sizes = _frame(k, rng), np.linspace(1, 3, k)
    return lambda x: 5 * (np.sqrt(0.04 + sizes @ offset(x) ** 2) - 0.2)


def product_of_yields(k, rng):
    """The product of one beta-shaped yield for each factor."""
    modes, powers = rng.uniform(0.3, 0.7, k), rng.uniform(3, 8, k)

    def gap(x):
        u = 0.5 + 0.45 * x
        logs = modes * np.log(u / modes) + (1 - modes) * np.log((1 - u) / (1 - modes))
        return 10 - 10 * np.exp(powers @ logs)

    return gap


def sixth_power(k, rng):
    offset = _frame(k, rng, 0.4)
    return lambda x: np.sum(2 * offset(x) ** 2 + 4 * offset(x) ** 6)


def bent_trough(k, rng):
    offset = _frame(k, rng, 0.5)

    def gap(x):
        z = offset(x)
        return 2 * z[0] ** 2 + 6 * np.log1p(2 * np.sum((z[1:] - 0.8 * z[0] ** 2) ** 2))

    return gap


def bowl_with_bump(k, rng):
    optimum, bump = rng.uniform(-0.6, 0.6, (2, k))
    return lambda x: np.sum((x - optimum) ** 2) * (3 + 6 * np.exp(-3 * np.sum((x - bump) ** 2)))


def tilted_funnel(k, rng):
    """Its tails are linear, and its curvatures differ 25-fold along oblique axes."""
    offset, sizes = _frame(k, rng), np.geomspace(1, 5, k)
    return lambda x: 2 * np.log(np.cosh(sizes * offset(x))).sum()


def lot_sizes(k, rng):
    """Each factor costs a / t + t, with the pole just outside the box."""
    best = rng.uniform(-0.6, 0.6, k) + 1.2
    return lambda x: 4 * np.sum((x + 1.2) / best + best / (x + 1.2) - 2)


def cliff(k, rng):
    """A gentle rise, which collapses just beyond the optimum."""

    def profile(t):
        return -(10 + 3 * t) * special.expit(3 - 10 * t)

    offset, top = _frame(k, rng, 0.4), optimize.minimize_scalar(profile, bounds=(-1, 1))
    return lambda x: profile(offset(x)[0] + top.x) - top.fun + 3 * np.sum(offset(x)[1:] ** 2)


def worst_of_planes(k, rng):
    """The largest of k + 1 planes, smoothed."""
    offset, slopes = _frame(k, rng), 8 * np.linalg.svd(np.eye(k + 1) - 1 / (k + 1))[0][:, :k]
    return lambda x: 1.5 * np.log(np.exp(slopes @ offset(x)).mean())


def resonance(k, rng):
    """A sharp, oblique peak, whose height falls as the reciprocal of distance."""
    offset, sizes = _frame(k, rng), np.geomspace(4, 40, k)
    return lambda x: 10 - 10 / np.sqrt(1 + sizes @ offset(x) ** 2)


def congestion(k, rng):
    """Waiting costs grow with a load that all factors share, and have a pole near a corner."""
    optimum, shares = rng.uniform(-0.5, 0.5, k), rng.dirichlet([4] * k) * rng.choice([-1, 1], k)

    def gap(x):
        spare = (1.1 - shares @ x) / (1.1 - shares @ optimum)
        return 6 * (1 / spare + spare - 2) + 1.5 * np.sum((x - optimum) ** 2)

    return gap


def morse_well(k, rng):
    """Each direction has a steep wall on one side, and levels off on the other."""
    offset, rates = _frame(k, rng, 0.5), np.linspace(0.7, 1.6, k)
    return lambda x: 4 * np.sum(np.expm1(-rates * offset(x)) ** 2)


def twisted_bowl(k, rng):
    """Each factor's curvature depends on the level of the next."""
    optimum = rng.uniform(-0.6, 0.6, k)
    return lambda x: 3 * np.exp(0.7 * np.roll(x, -1)) @ (x - optimum) ** 2


def egg_box(k, rng):
    """A bowl with broad ripples along oblique axes."""
    offset = _frame(k, rng)
    return lambda x: np.sum(3 * offset(x) ** 2 + 0.5 * (1 - np.cos(6 * offset(x))))


def rings(k, rng):
    """A bowl with circular ripples round its optimum."""
    offset = _frame(k, rng)
    return lambda x: 3 * np.sum(offset(x) ** 2) + 0.5 * (1 - np.cos(8 * np.linalg.norm(offset(x))))


def uneven_waves(k, rng):
    """A bowl whose depth is modulated by waves of random direction and phase."""
    offset, waves, phases = _frame(k, rng), 4 * rng.normal(size=(3, k)), rng.uniform(0, 7, 3)
    return lambda x: 4 * np.sum(offset(x) ** 2) * (1 + np.sin(waves @ x + phases).sum() / 5)


def chirp(k, rng):
    """Ripples that grow finer towards one side."""
    offset = _frame(k, rng, 0.5)
    return lambda x: np.sum(2.5 * offset(x) ** 2 + np.sin(6 * np.expm1(offset(x) / 2)) ** 2)


def newsvendor(k, rng):
    """The expected costs of too much and too little stock, which differ up to ninefold."""
    optimum, shares = rng.uniform(-0.6, 0.6, k), rng.uniform(0.6, 0.9, k)
    best = special.ndtri(shares)

    def cost(z):
        return np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) + z * (special.ndtr(z) - shares)

    return lambda x: 3 * np.sum(cost(best + 3 * (x - optimum)) - cost(best))


def power_law(k, rng):
    """Between a kink and a parabola, along oblique axes."""
    offset, sizes = _frame(k, rng), np.linspace(2, 5, k)
    return lambda x: sizes @ np.abs(offset(x)) ** 1.4


def kink(k, rng):
    """Each factor's cost rises in straight lines, four times as steeply on one side."""
    optimum, sides = rng.uniform(-0.5, 0.5, k), rng.choice([-1, 1], k)
    return lambda x: np.sum(1.875 * np.abs(x - optimum) + 1.125 * sides * (x - optimum))


def twin_wells(k, rng):
    """Narrow wells of equal depth, on either side of a sharp hump."""
    hump = rng.uniform(-0.3, 0.3, k)
    return lambda x: 1 - np.exp(-np.sum((np.abs(x - hump) - 0.25) ** 2) / 0.06)


# The shapes below are held out.


def ackley(k, rng):
    """Ackley's function, over about two of its periods in each direction."""
    offset = _frame(k, rng)

    def gap(x):
        z = 1.2 * offset(x)
        cone = 20 - 20 * np.exp(-0.2 * np.sqrt(np.mean(z**2)))
        return cone + np.e - np.exp(np.mean(np.cos(2 * np.pi * z)))

    return gap


def peak_on_a_hill(k, rng):
    """A narrow peak, longer than it is wide, on top of a broad one."""
    offset, sizes = _frame(k, rng), np.geomspace(8, 20, k)

    def gap(x):
        squares = offset(x) ** 2
        return 10 - 8 * np.exp(-squares.sum() / k) - 2 * np.exp(-sizes @ squares)

    return gap


def inhibition(k, rng):
    """The product of rates that the substrate inhibits, by Haldane's law."""
    best = rng.uniform(-0.5, 0.5, k) + 1.1
    return lambda x: 10 - 10 * np.prod(2.5 / (0.5 + (x + 1.1) / best + best / (x + 1.1)))


def shelf(k, rng):
    """A bowl that rises by a smooth step on one side."""
    offset = _frame(k, rng, 0.5)

    def gap(x):
        z = offset(x)
        return 2 * z @ z + 3 * np.tanh(3 * max(z[0], 0)) ** 2

    return gap


def slight_skew(k, rng):
    """A bell that is a little wider on one side, so that it may pass for symmetric."""
    offset = _frame(k, rng)
    return lambda x: 10 - 10 * np.exp(-np.sum((offset(x) + 0.1 * offset(x) ** 2) ** 2) / (0.3 * k))


def few_that_matter(k, rng):
    """Each factor matters a third as much as the one before."""
    optimum, sizes = rng.uniform(-0.6, 0.6, k), 4 / 3 ** np.arange(k)
    return lambda x: sizes @ (1 - np.cos(1.8 * (x - optimum)))


def washboard(k, rng):
    """A bowl with ripples in one direction, whose troughs are lopsided."""
    offset = _frame(k, rng)

    def gap(x):
        z = offset(x)
        return 3 * z @ z + 0.4 * (1 - np.cos(8 * z[0])) * (1 + 0.5 * np.sin(8 * z[0]))

    return gap


def terraces(k, rng):
    """A bowl that rises in rounded steps."""
    offset, sizes = _frame(k, rng), np.linspace(2, 5, k)

    def gap(x):
        height = sizes @ offset(x) ** 2
        return height + 0.2 * np.sin(4 * height)

    return gap


def dented_bowl(k, rng):
    """A bowl with six random dents, each of which takes up to 40% off its height."""
    offset, dents = _frame(k, rng), rng.uniform(-1, 1, (6, k))

    def gap(x):
        nearness = np.exp(-np.sum((x - dents) ** 2, axis=1) / (0.08 * k))
        return 3 * np.sum(offset(x) ** 2) * np.prod(1 - 0.4 * nearness)

    return gap


def two_reactions(k, rng):
    """The yield of B in A -> B -> C by time and a catalyst that works best at one temperature."""
    optimum = rng.uniform(-0.5, 0.5, k)

    def gap(x):
        z = x - optimum
        ratio, time = 1 + 3 * np.exp(-2 * np.sum(z[1:] ** 2)), np.exp(1.5 * z[0] + z[1]) * np.log(4)
        made = ratio / (ratio - 1) * (np.exp(-time / 3) - np.exp(-ratio * time / 3))
        return 15 * (4 ** (-1 / 3) - made)

    return gap


# A shape, the number of factors and the noise.
ANY_BUDGET_DEVELOPMENT = [
    (rounded_cone, 2, 0.3),
    (bowl_with_bump, 2, 1.0),
    (sixth_power, 3, 0.2),
    (bent_trough, 3, 0.5),
    (product_of_yields, 4, 0.5),
    (exponential_walls, 5, 0.2),
    (tilted_funnel, 3, 0.5),
    (lot_sizes, 4, 0.3),
    (cliff, 2, 0.5),
    (worst_of_planes, 2, 0.3),
    (resonance, 2, 0.3),
    (congestion, 3, 0.3),
    (morse_well, 3, 0.5),
    (twisted_bowl, 4, 0.5),
    (egg_box, 3, 0.3),
    (rings, 2, 0.3),
    (uneven_waves, 3, 0.3),
    (chirp, 3, 0.2),
    (newsvendor, 4, 0.3),
    (power_law, 4, 0.3),
    (kink, 2, 0.01),
    (twin_wells, 1, 0.15),
]
ANY_BUDGET_HELD_OUT = [
    (ackley, 2, 0.4),
    (peak_on_a_hill, 3, 0.4),
    (inhibition, 3, 0.3),
    (shelf, 2, 0.4),
    (slight_skew, 2, 0.2),
    (few_that_matter, 5, 0.3),
    (washboard, 3, 0.3),
    (terraces, 2, 0.3),
    (dented_bowl, 4, 0.2),
    (two_reactions, 2, 0.2),
]
