"""What `analyze` returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from rsmstats._base._checks import join_words
from rsmstats.models._interface import Fits, Role
from rsmstats.optimum import Confirmation, DesignSpace, Optimum
from rsmstats.reporting import Report
from rsmstats.reporting._sections._opening import Opening
from rsmstats.robust import RobustModel
from rsmstats.screening import ScreenedFactors
from rsmstats.summary import Note, Summary, Table
from rsmstats.summary._blocks import Bullets
from rsmstats.summary._phrase import phrase
from rsmstats.summary._result import Result
from rsmstats.summary._summary import Block, section, summarize

_HEADINGS: dict[Role, str] = {
    "response": "Responses",
    "factor": "Factors",
    "label": "Labels",
    "component": "Mixture",
    "covariate": "Covariates",
    "block": "Blocks",
    "group": "Random groups",
    "left out": "Left out",
}
_MOST_NAMED = 40


@dataclass(frozen=True, repr=False, eq=False)
class Analysis(Result):
    """The whole analysis of a table, as `analyze` returns it.

    Attributes
    ----------
    roles : Series
        For each column: ``"response"``, ``"factor"``, ``"label"``, ``"component"``, ``"block"``,
        ``"group"``, ``"covariate"`` or ``"left out"``.
    fit : Surface or MultiSurface
    screening : dict
        The result of `screen` for each response, if the factors were screened.
    robust, optimum, confirmation, design_space
        The `RobustModel`, `Optimum`, `Confirmation` and `DesignSpace`. Each is None unless it was
        asked for.
    script : str
        Python that repeats the analysis, with every option spelled out. A table that was not read
        from a file is called ``data`` in it.

    Examples
    --------
    >>> import rsmstats as rsm
    >>> analysis = rsm.analyze(rsm.load_example("chemical_process"), responses="yield")
    >>> analysis.roles["time"], analysis.roles["viscosity"]
    ('factor', 'left out')
    """

    fit: Fits
    screening: dict[str, ScreenedFactors]
    robust: RobustModel | None
    optimum: Optimum | None
    confirmation: Confirmation | None
    design_space: DesignSpace | None
    script: str
    _roles: Mapping[str, tuple[Role, str]]
    #: What is to be said of the roles and the model; None if a formula gave them.
    _inferences: tuple[Note, ...] | None
    _formula: str
    _alpha: float
    #: Cautions on the steps that could not be taken for some responses.
    _omissions: tuple[Note, ...] = ()

    @property
    def roles(self) -> pd.Series:
        """The role of each column."""
        roles = {name: role for name, (role, _) in self._roles.items()}
        return pd.Series(roles, name="role", dtype=object).rename_axis("column")

    def report(self, *, title: str | None = None) -> Report:
        """Return the whole report, to read or to save.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> analysis = rsm.analyze(rsm.load_example("chemical_process"), maximize="yield")
        >>> analysis.report().save("report.xlsx").name
        'report.xlsx'
        """
        return Report(*self._gathered(), title=title, alpha=self._alpha)

    def summary(self) -> Summary:
        """Return the roles of the columns, the answer, and the cautions.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> analysis = rsm.analyze(rsm.load_example("chemical_process"), maximize="yield")
        >>> analysis.summary().findings[0]
        'The highest predicted yield is 80.21 ...'
        """
        opening = self._opening
        notes = [*opening.answer, *opening.cautions, *opening.facts]
        title = phrase("Analysis of {names:few}", names=self._having("response"))
        return summarize(title, self._role_lines(), notes)

    def _repr_html_(self) -> str:
        """Lead with the answer, since a notebook is read from the top."""
        page = self.summary()
        blocks: list[Block] = [
            Bullets(page.findings),
            section("Cautions", [Bullets(page.cautions)]),
            section("How the table was read", [Bullets((*self._role_lines(), *page.facts))]),
        ]
        return section(page.title, blocks).as_html()

    def _gathered(self) -> list[Any]:
        """Return the results that a report of it holds."""
        results: list[Any] = [self.fit, *self.screening.values(), self.robust]
        results += [self.optimum, self.confirmation]
        omitted = summarize("What was not done", [], self._omissions) if self._omissions else None
        results += [self.design_space, self._reading, omitted]
        return [each for each in results if each is not None]

    @cached_property
    def _pages(self) -> list[tuple[Any, Summary]]:
        """Each result with its summary."""
        return [(e, e if isinstance(e, Summary) else e.summary()) for e in self._gathered()]

    @cached_property
    def _opening(self) -> Opening:
        return Opening(self._pages, self._alpha)

    @cached_property
    def _reading(self) -> Summary | None:
        """How the table was read, unless a formula said how."""
        if self._inferences is None:
            return None
        frame = pd.DataFrame.from_dict(dict(self._roles), "index", columns=["role", "reason"])
        frame = frame.loc[:, (frame != "").any()].rename_axis("column")
        table = Table("Roles of the columns", frame, _exact=True)
        return summarize("How the table was read", [table], self._inferences)

    def _having(self, role: Role) -> list[str]:
        return [name for name, (own, _) in self._roles.items() if own == role]

    def _role_lines(self) -> list[str]:
        """Return a line for each role, with its columns."""
        lines = []
        for role, heading in _HEADINGS.items():
            reasons = {name: self._roles[name][1] for name in self._having(role)}
            names = [f"{name} ({why})" if why else name for name, why in reasons.items()]
            lines += [f"{heading}: {join_words(names, most=_MOST_NAMED)}"] if names else []
        return [*lines, f"{'Screened' if self.screening else 'Formula'}: {self._formula}"]
