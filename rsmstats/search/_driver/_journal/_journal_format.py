"""The journal's lines, in JSON. Every later release must read all that is written here.

Readers ignore keys and kinds of line that they do not know, so additions need no new version.
"""

import dataclasses
import json
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rsmstats import __version__
from rsmstats._base._checks import join_words, warn
from rsmstats.errors import DataWarning, RSMError
from rsmstats.search._driver._setup import SearchSetup
from rsmstats.search._planned_runs import (
    EARLIER,
    EXTRA,
    FINAL,
    SEARCH,
    Point,
    Reading,
    Run,
    Waypoint,
    tabulate,
)
from rsmstats.search._streams import OWN

FORMAT = "rsmstats-search-journal"
VERSION = 1
# A journal belongs to the problem that these entries of its header describe.
IDENTITY = (
    *("factors", "start", "bounds", "maximize", "objective"),
    *("subject_to", "method", "crn", "seed"),
)
_OPENING = json.dumps({"format": FORMAT}).removesuffix("}").encode()
_DAMAGE = (KeyError, TypeError, ValueError, AttributeError, OverflowError)


@dataclass
class JournalContents:
    """What a journal holds.

    Attributes
    ----------
    runs, unfinished : dict of int to Run
        Those that have results, and those that were asked for and are due or lost.
    asked : set of int
        The numbers of all the runs that were handed out to be made by hand.
    restart : tuple, optional
        The number of the run, and the point, at which the method last began afresh.
    ended : bool
        Whether the search was over at that restart, and its settings have not changed since.
    size : int
        Its length in bytes, without a torn last line.
    """

    header: dict[str, Any] | None = None
    runs: dict[int, Run] = field(default_factory=dict)
    unfinished: dict[int, Run] = field(default_factory=dict)
    asked: set[int] = field(default_factory=set)
    path: list[Waypoint] = field(default_factory=list)
    restart: tuple[int, Point] | None = None
    size: int = 0
    ended: bool = False

    @property
    def next_number(self) -> int:
        """The number that follows all those in use."""
        return max([*self.runs, *self.unfinished], default=-1) + 1

    @property
    def knows_all_asked(self) -> bool:
        """Whether every run that was ever handed out is on file. The first release kept none."""
        return bool(self.header and self.header.get("stores_asked"))

    def ask(self, runs: Sequence[Run]) -> None:
        """Note runs that were handed out."""
        self.asked.update(run.number for run in runs)
        for run in runs:
            if run.number not in self.runs:
                self.unfinished.setdefault(run.number, dataclasses.replace(run))

    def lose(self, numbers: Sequence[int]) -> None:
        """Note that unfinished runs will give no result."""
        for number in self.unfinished.keys() & numbers:
            self.unfinished[number].lost = True

    def finish(self, run: Run) -> None:
        """Note a finished run."""
        self.runs.setdefault(run.number, run)
        self.unfinished.pop(run.number, None)


def header_of(setup: SearchSetup, simulator: str | None) -> dict[str, Any]:
    """Describe a search as the first line of its journal."""
    space = setup.space
    ends = np.column_stack([space.lower, space.upper]).tolist()
    return {
        "format": FORMAT,
        "version": VERSION,
        "release": __version__,
        "factors": list(space.factors),
        "start": space.start.tolist(),
        "bounds": [[end if math.isfinite(end) else None for end in pair] for pair in ends],
        "maximize": setup.maximize,
        "objective": setup.objective,
        "subject_to": list(setup.limits.labels),
        "method": setup.method._name,
        "crn": setup.crn,
        "seed": list(setup.seed),
        "simulator": simulator,
        "stores_asked": True,
        # Only these may change between one sitting and the next.
        "settings": {
            "budget": setup.budget,
            "final_replications": setup.final_replications,
            "options": _plain(setup.method),
            "stop": _plain(setup.stop),
        },
    }


def same_settings(stored: dict[str, Any], setup: SearchSetup) -> bool:
    """Compare stored settings with a search's. An option that was added since has its default."""
    defaults = {item.name: _plain(item.default) for item in dataclasses.fields(setup.method)}  # type: ignore[arg-type]
    filled = stored | {"options": defaults | dict(stored["options"])}
    return bool(filled == header_of(setup, None)["settings"])


def _plain(value: Any) -> Any:
    """Reduce options to what strict JSON can hold."""
    if dataclasses.is_dataclass(value):
        value = {item.name: getattr(value, item.name) for item in dataclasses.fields(value)}
    if isinstance(value, Mapping | pd.Series):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    return value if value is None or isinstance(value, int | float | str) else repr(value)


def plan_of(run: Run) -> dict[str, Any]:
    """Describe a run without its results."""
    return {"run": run.number, "phase": run.phase, "replication": run.replication, "x": run.x}


def entry_of(run: Run) -> dict[str, Any]:
    """Describe a finished run."""
    responses, gradient, attempts = run.reading
    entry = plan_of(run)
    entry["responses"] = responses
    if run.aim is not None:
        entry["aim"] = run.aim
    if gradient is not None:
        entry["gradient"] = gradient
    if attempts > 1:
        entry["attempts"] = attempts
    return entry


def parse(content: bytes, name: str) -> JournalContents:
    """Read a journal's bytes, passing over a torn last line and warning of damaged ones."""
    lines = content.split(b"\n")
    entries = [_decode(line) for line in lines]
    size = len(content) - (len(lines[-1]) if entries[-1] is None else 0)
    if len(lines) == 1 and not size and _OPENING.startswith(content[: len(_OPENING)]):
        return JournalContents()
    contents = JournalContents(_check_header(entries[0], name), size=size)
    width = len(entries[0]["factors"])
    damaged = [
        str(index + 1)
        for index in range(1, len(lines) - (entries[-1] is None))
        if lines[index].strip() and not _absorb(contents, entries[index], width)
    ]
    if damaged:
        warn(f"Skipped damaged lines of {name!r}: {join_words(damaged)}.", DataWarning)
    contents.path.sort(key=lambda waypoint: waypoint.runs)
    return contents


def _decode(line: bytes) -> Any:
    try:
        return json.loads(line)
    except (ValueError, RecursionError):
        return None


def _check_header(header: Any, name: str) -> dict[str, Any]:
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise RSMError(f"{name!r} is not a search journal. It is untouched; name another file.")
    if header.get("version") != VERSION:
        raise RSMError(
            f"{name!r} is a journal of version {header.get('version')!r}, and this release "
            f"reads version {VERSION}. It is untouched; upgrade rsmstats."
        )
    try:
        sound = header.keys() >= set(IDENTITY) and _checked_settings(header)
        _numbers(header["start"], len(header["factors"]))
        _numbers(header["seed"], 4)
    except _DAMAGE:
        sound = False
    if not sound:
        raise RSMError(f"The first line of the journal {name!r} is incomplete; restore it.")
    return header


def _checked_settings(entry: dict[str, Any]) -> dict[str, Any]:
    settings = dict(entry["settings"])
    if not settings.keys() >= {"budget", "final_replications", "options", "stop"}:
        raise ValueError("Some settings are missing.")
    return settings


def _absorb(contents: JournalContents, entry: Any, width: int) -> bool:
    """Add one line to `contents`, and say whether it was sound."""
    if not isinstance(entry, dict):
        return False
    try:
        if "run" in entry:
            _absorb_run(contents, entry, width)
        elif "asked" in entry:
            contents.ask([_planned(item, width) for item in entry["asked"]])
        elif "lost" in entry:
            contents.lose([int(number) for number in entry["lost"]])
        elif "restart" in entry:
            contents.restart = int(entry["restart"]), _numbers(entry["x"], width)
            contents.ended = entry.get("ended") is True
        elif "settings" in entry and contents.header:
            contents.header["settings"], contents.ended = _checked_settings(entry), False
        if best := entry.get("best"):
            value = None if best["value"] is None else float(best["value"])
            contents.path.append(Waypoint(int(best["runs"]), _numbers(best["x"], width), value))
    except _DAMAGE:
        return False
    return True


def _planned(entry: dict[str, Any], width: int) -> Run:
    number, phase = int(entry["run"]), entry["phase"]
    phase = phase if phase in (FINAL, EARLIER, EXTRA) else SEARCH
    x, replication = _numbers(entry["x"], width), int(entry["replication"])
    return Run(number, x, replication, phase, (OWN, 0, number))


def _absorb_run(contents: JournalContents, entry: dict[str, Any], width: int) -> None:
    run, given = _planned(entry, width), entry["responses"]
    responses = dict(zip(given, _numbers(given.values(), len(given)), strict=True))
    peers = (other for other in reversed(contents.runs.values()) if not other.given)
    peer = None if run.given else next(peers, None)
    if not responses or (peer and peer.reading.responses.keys() != responses.keys()):
        raise ValueError("The responses differ from those of the other runs.")
    gradient = list(_numbers(entry["gradient"], width)) if "gradient" in entry else None
    run.reading = Reading(responses, gradient, int(entry.get("attempts", 1)))
    run.aim = _numbers(entry["aim"], width) if "aim" in entry else None
    contents.finish(run)


def _numbers(values: Any, count: int) -> tuple[float, ...]:
    numbers = tuple(map(float, values))
    if len(numbers) != count or not all(map(math.isfinite, numbers)):
        raise ValueError(f"Expected {count} finite numbers.")
    return numbers


def locate(journal: str | os.PathLike[str]) -> Path:
    """Return a path that still leads to the journal if the working directory changes."""
    if not isinstance(journal, str | os.PathLike):
        raise RSMError(f"journal must be the path of a file; got {journal!r}.")
    return Path(journal).expanduser().absolute()


def load(journal: str | os.PathLike[str]) -> JournalContents:
    """Read a journal that must exist, without locking or changing it."""
    try:
        return parse(locate(journal).read_bytes(), str(journal))
    except OSError as error:
        raise RSMError(f"Cannot read the journal {str(journal)!r}: {error.strerror}.") from error


def read_journal(journal: str | os.PathLike[str]) -> pd.DataFrame:
    """Load the finished runs of a search's journal, even while the search goes on.

    Parameters
    ----------
    journal : str or path
        The file that was given as ``journal=``.

    Returns
    -------
    DataFrame
        One row a run, laid out as `SearchResult.history`. A last line torn by a crash
        is passed over, and other damaged lines are skipped with a warning.

    Examples
    --------
    >>> from rsmstats.search import minimize
    >>> result = minimize(lambda x, rng: x @ x, [1, 2], budget=20, journal="example.jsonl")
    >>> read_journal("example.jsonl").equals(result.history)
    True
    """
    contents = load(journal)
    factors = contents.header["factors"] if contents.header else []
    return tabulate(list(contents.runs.values()), factors)
