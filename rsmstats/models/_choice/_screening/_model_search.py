"""Find the probable models, where there are far too many to score them all.

A beam search goes up by the number of terms, and keeps several models of each size, since with
large effects still left out the first to enter may mislead. The best models are then varied until
none of their neighbours is new. Probabilities are shares among all the models that were met.
"""

from typing import NamedTuple

import numpy as np

from rsmstats._base._progress import tracked
from rsmstats._base._typing import Array
from rsmstats.models._choice._screening._posterior import Posterior, log_sum

# About this many models are scored for each size, with a beam between these widths.
_EFFORT, _NARROWEST, _WIDEST = 6000, 4, 30
# The search goes this many terms past the size of its best model.
_PATIENCE = 6
_MOST_ROUNDS = 20


class Readings(NamedTuple):
    """Models, the likeliest first."""

    models: Array
    probabilities: Array
    #: The log of Bayes' factor for some effect against none. Models not met could only raise it.
    log_factor: float

    def factor_sets(self, factors: int) -> tuple[Array, Array]:
        """Return the sets of active factors, the likeliest first, and their probabilities."""
        active = self.models[:, :factors]
        _, first, which = np.unique(_keys(active), return_index=True, return_inverse=True)
        totals = np.bincount(which, self.probabilities)
        order = np.lexsort([first, -totals.round(12)])
        return active[first[order]], totals[order]


def _keys(models: Array) -> Array:
    packed = np.ascontiguousarray(np.packbits(models, axis=1))
    return packed.view(f"V{packed.shape[1]}").ravel()


class _Search:
    def __init__(self, posterior: Posterior) -> None:
        self.posterior, count = posterior, len(posterior.needs)
        self.beam = int(np.clip(_EFFORT // count, _NARROWEST, _WIDEST))
        self.models = np.zeros((1, count), dtype=bool)
        self.scores, self.sizes = posterior.score(self.models), np.zeros(1, dtype=int)
        self._seen = set(_keys(self.models).tolist())

    def add(self, models: Array) -> None:
        """Score those models that are new, and leave a degree of freedom for error."""
        models = models[models[:, self.posterior.owners].sum(axis=1) < self.posterior.df]
        new = {key: j for j, key in enumerate(_keys(models).tolist()) if key not in self._seen}
        if new:
            self._seen.update(new)
            models = models[list(new.values())]
            self.models = np.vstack([self.models, models])
            self.scores = np.append(self.scores, self.posterior.score(models))
            self.sizes = np.append(self.sizes, models.sum(axis=1))

    def best(self, among: Array) -> Array:
        """Return the positions of the best models among some. Ties at the cut are kept, mostly."""
        order = among[np.argsort(-self.scores[among], kind="stable")][: 2 * self.beam]
        return order[
            self.scores[order] >= self.scores[order[: self.beam]].min(initial=np.inf) - 1e-9
        ]

    def larger(self, models: Array) -> Array:
        """Add each term in turn, with its parents."""
        rows, terms = np.nonzero(~models)
        return np.asarray(models[rows] | self.posterior.needs[terms])

    def smaller(self, models: Array) -> Array:
        """Drop each term in turn, with those that need it."""
        rows, terms = np.nonzero(models)
        return np.asarray(models[rows] & ~self.posterior.needs.T[terms])


def search(posterior: Posterior) -> Readings:
    """Return the models that hold nearly all the posterior probability."""
    state = _Search(posterior)
    for size in tracked(iter(range(posterior.df - 1)), "Weighing models, terms:"):
        state.add(state.larger(state.models[state.best(np.flatnonzero(state.sizes == size))]))
        if size >= state.sizes[state.scores.argmax()] + _PATIENCE:
            break
    varied = np.empty(0, dtype=int)
    for _ in tracked(iter(range(_MOST_ROUNDS)), "Weighing models, round"):
        if not len(fresh := np.setdiff1d(state.best(np.arange(len(state.scores))), varied)):
            break
        varied, models = np.append(varied, fresh), state.models[fresh]
        state.add(np.vstack([state.larger(models), state.smaller(models)]))
    prior = float(posterior.log_prior(state.models[:1])[0])
    odds = log_sum(state.scores[1:]) - state.scores[0]
    order = np.argsort(-state.scores.round(9), kind="stable")
    shares = np.exp(state.scores[order] - log_sum(state.scores))
    return Readings(state.models[order], shares, float(odds + prior - np.log1p(-np.exp(prior))))
