"""Further runs that discriminate between models (Meyer, Steinberg and Box 1996).

Their criterion is the Kullback-Leibler divergence between the predictions of each pair of models,
weighted by both models' probabilities. Here it is log(1 + divergence), since a plain sum would part
one pair ever further and leave another tied. The new runs form a block, so only their contrasts
count.
"""

import numpy as np
import pandas as pd
from scipy import linalg

from rsmstats._base._progress import tracked
from rsmstats._base._typing import Array
from rsmstats.designs import Design, from_runs
from rsmstats.designs._run_sheet import WHOLE_PLOT
from rsmstats.errors import RSMError
from rsmstats.models._interface import Candidates, SecondOrder
from rsmstats.summary._note import note

_LIKELIEST, _MOST_SWAPS, _STARTS, _MOST_RUNS = 10, 20, 5, 32
# The weight of a model with a term replaced by its alias, relative to that of the chosen model.
# Heredity may make it improbable, but the runs so far hold no evidence against it.
_ALIAS_WEIGHT = 0.25


def follow_up(table: Candidates, chosen: Array, runs: int) -> Design:
    """Return the runs so far, and then the new ones."""
    if runs > _MOST_RUNS:
        raise RSMError(
            f"A follow-up has at most {_MOST_RUNS} runs. For more, plan a new design in the active "
            "factors."
        )
    design, terms = _runs_so_far(table), table.terms
    # The design has the factors in the order of `terms`, with labels spread over -1 to 1.
    hard = np.isin(terms.names, design.hard_to_change)
    criterion = _Discrimination(table, *_rivals(table, chosen), runs, hard)
    new = _exchange(criterion, terms, runs)
    for j in np.flatnonzero(terms.levels):
        new[:, j] = 2 * new[:, j] / (terms.levels[j] - 1) - 1
    purpose = note("screen.follow_up", runs=runs)
    blocks = design._next_block(runs, True)
    return design._extended(new, blocks, title="Follow-up of a screening", _findings=(purpose,))


def _runs_so_far(table: Candidates) -> Design:
    """Make a design of the runs, with their blocks and whole plots under a run sheet's names."""
    runs, terms = table.runs, table.terms
    frame = runs.frame()
    levels = {
        name: runs.layout[name] if name in runs.layout else list(frame[name].cat.categories)
        for name in terms.names
    }
    if len(blocks := list(runs.roles.blocks)):
        single = len(blocks) == 1
        labels = frame[blocks[0]] if single else pd.Series(runs.groups(blocks) + 1, frame.index)
        frame = frame.drop(columns=blocks).assign(block=labels)
    if table.groups:
        # Under its old name the new runs would have gaps, and a fit would leave them out.
        finest = max(table.groups, key=lambda name: table.groups[name].max())
        if finest not in (*terms.names, "block"):
            frame = frame.drop(columns=finest, errors="ignore")
        frame[WHOLE_PLOT] = table.groups[finest] + 1
    return from_runs(frame, levels)


def _rivals(table: Candidates, chosen: Array) -> tuple[Array, Array]:
    """Return the models to tell apart, and their weights."""
    terms, readings, swaps = table.terms, table.readings, []
    for term in np.flatnonzero(chosen)[::-1]:
        for alias in terms.aliases(term):
            swaps.append(chosen.copy())
            swaps[-1][[term, alias]] = False, True
    swaps = swaps[:_MOST_SWAPS]
    weights = readings.probabilities[:_LIKELIEST] / readings.probabilities[0]
    weights = np.append(weights, np.full(len(swaps), _ALIAS_WEIGHT))
    return np.vstack([readings.models[:_LIKELIEST], *swaps]), weights / weights.sum()


class _Discrimination:
    """The criterion, with each model at its likeliest gamma and the errors at the best model's."""

    def __init__(
        self, table: Candidates, models: Array, weights: Array, runs: int, hard: Array
    ) -> None:
        terms, posterior = table.terms, table.posterior
        likelihoods = posterior.log_likelihoods(models)
        which = int(likelihoods[0].max(axis=1).argmax())
        errors = posterior.errors[which]
        gammas = posterior.gammas[likelihoods[:, which].argmax(axis=1)]
        self._terms, self._weights, self._contrasts = terms, weights, linalg.helmert(runs)
        self._hard, self._ratio = hard, max(errors.ratios, default=0.0) if hard.any() else 0.0
        self._used = models[:, terms.owners].any(axis=0)
        z, y = errors.whiten @ posterior.columns[:, self._used], errors.whiten @ posterior.y
        scales = gammas[:, None] * models[:, terms.owners][:, self._used]
        prior = scales[:, :, None] * scales[:, None, :]
        self._cov = prior * np.linalg.inv(prior * (z.T @ z) + np.eye(z.shape[1]))
        self._beta = self._cov @ (z.T @ y)
        self._variances = (y @ y - self._beta @ (z.T @ y)) / posterior.df

    def __call__(self, settings: Array) -> float:
        z = self._contrasts @ self._terms.columns(settings)[:, self._used]
        one_plot = (settings[:, None, self._hard] == settings[:, self._hard]).all(axis=2)
        noise = np.eye(len(z)) + self._ratio * self._contrasts @ one_plot @ self._contrasts.T
        cov, means = z @ self._cov @ z.T + noise, self._beta @ z.T
        precision, gaps = np.linalg.inv(cov), means[:, None] - means
        spread = np.einsum("iab,jab->ij", cov, precision) - len(z)
        shift = np.einsum("ija,jab,ijb->ij", gaps, precision, gaps) / self._variances[:, None]
        return float(self._weights @ np.log1p((spread + shift) / 2) @ self._weights)


def _exchange(criterion: _Discrimination, terms: SecondOrder, runs: int) -> Array:
    """Change one setting at a time while that helps, from several random starts."""
    rng, found = np.random.default_rng(0), []
    choices = [terms.choices(j) for j in range(len(terms.names))]
    for _ in tracked(range(_STARTS), "Choosing the runs, start"):
        settings = np.column_stack([rng.choice(each, runs) for each in choices])
        best, before = criterion(settings), -np.inf
        while best > before:
            before = best
            for run, j in np.ndindex(settings.shape):
                for value in choices[j][choices[j] != settings[run, j]]:
                    trial = settings.copy()
                    trial[run, j] = value
                    if (score := criterion(trial)) > best + 1e-9:
                        settings, best = trial, score
        found.append((best, settings))
    return max(found, key=lambda pair: pair[0])[1]
