"""The result of screening."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from rsmstats._base._checks import check_count
from rsmstats._base._typing import Array
from rsmstats.designs import Design
from rsmstats.errors import RSMError
from rsmstats.models import Surface
from rsmstats.models._interface import LEVEL, Candidates, notes_of
from rsmstats.screening._follow_up import follow_up
from rsmstats.summary import Note, Summary, Table
from rsmstats.summary._note import note
from rsmstats.summary._phrase import joined, phrase
from rsmstats.summary._result import Result
from rsmstats.summary._summary import summarize

# Interactions and squares are listed from this probability up, and so many sets of factors.
_LISTED, _SETS = 0.1, 5
# A factor is in doubt unless the odds on its being in, or out, are at least 3 to 1.
_DOUBT = 0.25


class ScreenedFactors(Result):
    """Which factors matter, as `rsmstats.screen` returns it.

    Attributes
    ----------
    response : str
    factors : tuple of str
        The candidates.
    active : tuple of str
        The factors to carry forward: the likeliest set, if any factor matters at all.
    established : bool
        Whether the runs show that any does, at the 5% level. If not, `active` is only a guess.
    pvalue : float
        The p-value of that test, which allows for the search among models.
    probabilities : Series
        For each factor, the posterior probability that it matters, alone or in an interaction.
    effects : DataFrame
        A row for each factor, and for each likely interaction or square: its ``probability``,
        whether it is ``chosen``, its coded ``coef`` in `fit`, and its ``aliases``.
    readings : DataFrame
        The likeliest sets of ``factors``, each with its ``probability``.
    fit : Surface
        The likeliest model of the active factors.
    """

    def __init__(self, table: Candidates, chosen: Array, fit: Surface) -> None:
        self._candidates, readings, pvalue = table, table.readings, table.pvalue
        self._chosen, self.fit, self.response = chosen, fit, fit.response
        self.pvalue, self.established = pvalue, pvalue < LEVEL
        names = pd.Index(table.terms.names, name="factor")
        self.factors = tuple(table.listed)
        self.active = self._named(chosen)
        shares = np.minimum(readings.probabilities @ readings.models, 1.0)
        self.probabilities = pd.Series(shares[: len(names)], names, name="probability")[
            table.listed
        ]
        sets, totals = (each[:_SETS] for each in readings.factor_sets(len(names)))
        self.readings = pd.DataFrame(
            {"factors": list(map(self._named, sets)), "probability": totals}
        )
        self.effects = self._tabulate(shares)

    def _named(self, model: Array) -> tuple[str, ...]:
        names = self._candidates.terms.names
        return tuple(name for name in self.factors if model[names.index(name)])

    def _tabulate(self, shares: Array) -> pd.DataFrame:
        terms = self._candidates.terms
        shown = self._chosen | (shares >= _LISTED)
        shown[: len(self.factors)] = True
        coefs = self._candidates.coefficients(self.fit)
        rows = {
            terms.label(j): (shares[j], self._chosen[j], coefs.get(j, np.nan), terms.chain(j))
            for j in sorted(np.flatnonzero(shown).tolist(), key=lambda j: -shares[j].round(6))
        }
        columns = ["probability", "chosen", "coef", "aliases"]
        return pd.DataFrame(list(rows.values()), pd.Index(list(rows), object, name="term"), columns)

    def follow_up(self, runs: int = 4) -> Design:
        """Plan a block of further runs that best tells the rival readings apart.

        The rivals are the likeliest models, and the chosen one with a term replaced by its alias.

        Parameters
        ----------
        runs : int, default 4
            How many, from 2 up.

        Returns
        -------
        Design
            The runs so far, then the new ones. Once they are made, screen all with ``block``.

        References
        ----------
        Meyer, Steinberg and Box (1996), Technometrics 38, 303-313.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> found = rsm.screen("filtration_rate ~ FO(.)", rsm.load_example("filtration_rate"))
        >>> len(found.follow_up(runs=4).run_sheet(rng=1))
        20
        """
        if check_count(runs, "runs") < 2:
            raise RSMError("The new runs form a block of their own, so it takes at least 2.")
        return follow_up(self._candidates, self._chosen, runs)

    def summary(self) -> Summary:
        """Return the answer, the evidence for each factor, and the reasons for caution.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> found = rsm.screen("filtration_rate ~ FO(.)", rsm.load_example("filtration_rate"))
        >>> found.summary().findings[0].code
        'screen.active'
        """
        effects = self.effects.round({"probability": 3})
        aliases = [joined(each, ", ") for each in effects.pop("aliases")]
        if any(aliases):
            effects["aliases"] = pd.Series(aliases, effects.index, object)
        remark = (
            "A factor's probability is that it matters, alone or in an interaction. Coefficients "
            "are in coded units, so each is half the change from low to high."
        )
        readings = self.readings.round(3)
        readings["factors"] = [", ".join(each) or "none" for each in readings["factors"]]
        tables = [
            Table("Evidence for each term", effects, note=remark),
            Table("Likeliest sets of factors", readings[readings["probability"] > 0], index=False),
        ]
        title = phrase("Screening of the factors for {name}", name=self.response)
        return summarize(title, tables, self._conclusions())

    def _conclusions(self) -> Iterator[Note]:
        name, shares, checks = self.response, self.probabilities, notes_of(self.fit)
        likely = [each for each in self.factors if each in self.active or shares[each] >= _DOUBT]
        doubtful = [e for e in likely if e not in self.active or shares[e] <= 1 - _DOUBT]
        values = {
            "factors": self.active,
            "possible": [each for each in likely if each not in self.active],
            "others": [each for each in self.factors if each not in likely],
            "pvalue": self.pvalue,
        }
        if curved := next((each for each in checks if each.code == "curvature.significant"), None):
            where = {key: curved.values[key] for key in ("distance", "above")}
            yield note("screen.curved", name, established=self.established, **where, **values)
        elif self.established:
            yield note("screen.active", name, doubtful=doubtful, **values)
        else:
            yield note("screen.not_established", name, **values)
        if not self.established:
            yield note("screen.inconclusive", name)
        elif doubtful:
            yield note("screen.rivals", name, factors=doubtful)
        second = np.flatnonzero(self._chosen)[len(self.active) :]
        if self.established and len(second):
            terms = [self._candidates.terms.label(j) for j in second]
            yield note("screen.second_order", name, terms=terms)
        yield from (n for n in checks if n.kind == "caution" or n.code.startswith("alias."))
