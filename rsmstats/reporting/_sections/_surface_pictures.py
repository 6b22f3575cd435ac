"""The figures that show one response's surface."""

import contextlib
import itertools
from collections.abc import Callable, Collection, Iterator
from functools import partial
from typing import Any

import numpy as np

from rsmstats import plots
from rsmstats.errors import NotEstimableError
from rsmstats.models import Surface
from rsmstats.models._interface import response_of
from rsmstats.plots._scene import Scene
from rsmstats.plots._surfaces._mean_plots import crossed
from rsmstats.plots._surfaces._relief import surface_pairs
from rsmstats.summary._blocks import Picture

#: The most factors whose contours are drawn, and the most panels of interactions.
MOST_PAIRED, _MOST_INTERACTIONS = 4, 6
#: The most surfaces in one figure, and the most lines that a perturbation plot can tell apart.
_MOST_SURFACES, _MOST_LINES = 6, 12


def surface_pictures(
    fit: Surface,
    numbered: Callable[[str], str],
    optimum: Any,
    significant: Collection[str] | None,
    alpha: float,
) -> Iterator[Picture]:
    """Yield the figures that suit the model.

    `numbered` tells models of one response apart. `significant` holds labels of terms, if known.
    """
    scene, response = Scene(fit, optimum=optimum), response_of(fit)
    name = scene.typeset(numbered(scene.responses[0]))  # the figures are in own units
    if scene.mixtures:
        yield from _blends(scene, fit, name)
        return
    # Contours show curved surfaces best. Fitted means suit factorial models, and categories.
    curved = is_curved(fit)
    categories = set(scene.levels) - scene.blocks
    if scene.inputs and (categories or not curved or len(scene.inputs) == 1):
        yield Picture(f"Main effects on {name}.", partial(plots.main_effects, fit, alpha=alpha))
    pairs = crossed(response, scene.blocks, significant)
    if pairs := [pair for pair in pairs if not curved or categories & set(pair)]:
        which = "Interactions" if significant is None else "Significant interactions"
        cut = f", the first {_MOST_INTERACTIONS}" if len(pairs) > _MOST_INTERACTIONS else ""
        draw = partial(plots.interactions, fit, pairs[:_MOST_INTERACTIONS], alpha=alpha)
        yield Picture(f"{which} in {name}{cut}. Parallel lines would mean none.", draw)
    yield from _contours(
        scene, fit, name, crossed(response, scene.blocks, significant or ()), alpha
    )


def is_curved(fit: Surface) -> bool:
    """Tell whether the model has a square, or any higher power."""
    return any(power > 1 for term in response_of(fit).terms for power in term.powers.values())


def perturbation_picture(
    fit: Surface, numbered: Callable[[str], str], optimum: Any
) -> Iterator[Picture]:
    """Yield the figure that compares the factors, if several can move alone."""
    scene = Scene(fit, optimum=optimum)
    if 1 < len(scene.factors) <= _MOST_LINES and not scene.mixtures:
        name = scene.typeset(numbered(scene.responses[0]))
        caption = f"Perturbation of {name}. The steeper a line, the more its factor matters there."
        yield Picture(caption, partial(plots.perturbation, fit, optimum=scene.optimum))


def has_triangle(scene: Scene) -> bool:
    """Tell whether the model has a mixture that a ternary plot can show."""
    return any(len(mixture.components) > 2 for mixture in scene.mixtures)


def _blends(scene: Scene, fit: Surface, name: str) -> Iterator[Picture]:
    best, process = scene.optimum, [each for each in fit.factors if each not in scene.components]
    if has_triangle(scene):
        yield Picture(
            f"Contours of {name} over the blends.", partial(plots.ternary, fit, optimum=best)
        )
        if len(scene.inputs) > 3:
            caption = f"Contours of {name} over the blends, as one more setting changes."
            yield Picture(caption, partial(plots.ternary_slices, fit, optimum=best))
    caption = f"How {name} changes as each component grows at the expense of the others."
    yield Picture(caption, partial(plots.trace, fit))
    if len(process) > 1:
        draw = partial(plots.contour_pairs, fit, process[:MOST_PAIRED], optimum=best)
        yield Picture(f"Contours of {name} over the process factors, for one blend.", draw)


def _contours(
    scene: Scene, fit: Surface, name: str, interacting: list[tuple[str, str]], alpha: float
) -> Iterator[Picture]:
    if len(fit.factors) < 2:
        return
    ranked, significant = _ranked(fit, alpha)
    chosen = [factor for factor in fit.factors if factor in ranked[:MOST_PAIRED]]
    caption = f"Contours of {name}"
    if len(chosen) < len(fit.factors):
        caption += f", for the {len(chosen)} factors with the clearest effects"
    through = f"through the {'centre' if scene.optimum is None else scene.mark}"
    if len(fit.factors) > 2:
        caption += f", in slices {through}"
    yield Picture(f"{caption}.", partial(plots.contour_pairs, fit, chosen, optimum=scene.optimum))
    numeric = [pair for pair in interacting if set(pair) <= set(fit.factors)]
    wanted = [ranked[:2], *numeric, *itertools.combinations(significant, 2)]
    kept = list(dict.fromkeys(map(frozenset, wanted)))
    pairs = [p for p in itertools.combinations(fit.factors, 2) if set(p) in kept[:_MOST_SURFACES]]
    pairs.sort(key=lambda pair: set(pair) != kept[0])
    caption = f"The surface of {name} over {' and '.join(pairs[0])}"
    if len(fit.factors) > 2:
        others = "the next pair" if len(pairs) == 2 else f"the next {len(pairs) - 1} pairs"
        also = f" and over {others}," if len(pairs) > 1 else ""
        caption += f", the two factors with the clearest effects,{also} {through}"
    if len(pairs) == 1:
        yield Picture(f"{caption}.", partial(plots.surface, fit, *pairs[0], optimum=scene.optimum))
    else:
        yield Picture(f"{caption}.", partial(surface_pairs, fit, pairs, scene.optimum))


def _ranked(fit: Surface, alpha: float) -> tuple[list[str], list[str]]:
    """Rank the factors by their tests, or else their coefficients. Then give those that pass."""
    terms, sizes = response_of(fit).terms, fit.params.abs().to_numpy()
    weakness = [
        -sum(sizes[term.columns].sum() for term in terms if name in term.powers)
        for name in fit.factors
    ]
    count = 0
    with contextlib.suppress(NotEstimableError):
        weakness = fit.factor_tests()["pvalue"].reindex(fit.factors).tolist()
        count = sum(pvalue < alpha for pvalue in weakness)
    ranked = [fit.factors[j] for j in np.argsort(weakness, kind="stable")]
    return ranked, ranked[:count]
