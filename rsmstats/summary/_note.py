"""Findings and cautions as data, and the rule that one cause gives one caution."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, Self

from rsmstats._base._checks import join_words
from rsmstats.summary._catalogue import CATALOGUE
from rsmstats.summary._catalogue._entry import SEVERITIES, Entry, Kind, Severity
from rsmstats.summary._phrase import PYTHON, Phrase, Voice, as_data, phrase, say

#: Each subject of a note, with the values that hold for it.
_Cases = Mapping[str, Mapping[str, Any]]


#: The value that marks a remedy as one for which there is no option.
NO_OPTION = "no_option"


class Remedy(str):
    """What to do about a caution, in plain words.

    Attributes
    ----------
    python, flag : str
        The same as Python and as flags of the command. Either is empty if there is none.
    """

    python = ""
    flag = ""


class Note(Phrase):
    """A finding or a caution: a sentence, with the data from which it was made.

    Notes are returned, not constructed. Their wording may change, so a script should go by `code`.

    Attributes
    ----------
    code : str
        What was found, such as ``"split_plot.undeclared"``. The manual lists the codes.
    kind : {"finding", "caution", "fact", "untested"}
        A fact calls for no action. An untested check was neither passed nor failed.
    severity : {"info", "minor", "major", "critical"}
        All but cautions are ``"info"``.
    subjects : tuple of str
        The responses or columns that it is about. There are none if it is about the whole.
    subject : str
        The same, as words.
    values : dict
        Its figures, unrounded. Where several subjects have their own, these are by subject.
    remedy : str
        What to do, in plain words, with the attributes ``python`` and ``flag``.
    covers : tuple of Note
        Other notes that have the same cause, and go unsaid.

    Examples
    --------
    >>> import rsmstats as rsm
    >>> fit = rsm.fit("yield ~ FO(time, temp)", rsm.load_example("chemical_process"))
    >>> (note,) = (each for each in fit.summary().notes if each.code == "lack_of_fit.significant")
    >>> note.subject, note.severity, round(note.values["pvalue"], 4)
    ('yield', 'major', 0.0008)
    """

    _code: str
    _cases: _Cases
    _covers: tuple["Note", ...]
    _voice: Voice

    def __new__(
        cls, code: str, cases: _Cases, covers: Sequence["Note"] = (), voice: Voice = PYTHON
    ) -> Self:
        """Word a code for its subjects."""
        self = str.__new__(cls, _sentence(CATALOGUE[code], cases, voice))
        vars(self).update(_code=code, _cases=cases, _covers=tuple(covers), _voice=voice)
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return Note, (self._code, self._cases, self._covers, self._voice)

    @property
    def code(self) -> str:
        """What was found."""
        return self._code

    @property
    def kind(self) -> Kind:
        """Whether it is a finding, a caution, a fact, or a check that could not be made."""
        return CATALOGUE[self._code].kind

    @property
    def severity(self) -> Severity:
        """How grave it is."""
        return CATALOGUE[self._code].severity

    @property
    def subjects(self) -> tuple[str, ...]:
        """The responses or columns that it is about."""
        return tuple(str(name) for name in self._cases if name)

    @property
    def subject(self) -> str:
        """What it is about, as words."""
        return join_words(self.subjects)

    @property
    def values(self) -> dict[str, Any]:
        """Its figures."""
        first, *others = self._cases.values()
        values: dict[str, Any] = as_data(first)
        for field in CATALOGUE[self._code].own_figures & values.keys() if others else ():
            values[field] = {str(name): as_data(own[field]) for name, own in self._cases.items()}
        return values

    @property
    def remedy(self) -> Remedy:
        """What to do."""
        entry = CATALOGUE[self._code]
        fields = _fields(entry, self._cases)
        remedy = Remedy(say(Phrase(entry.remedy, fields), self._voice))
        if NO_OPTION not in fields:
            remedy.python = str(Phrase(entry.python, fields))
            remedy.flag = say(Phrase(entry.flag, fields), Voice("command"))
        return remedy

    @property
    def covers(self) -> tuple["Note", ...]:
        """Other notes that have the same cause."""
        return self._covers

    def _say(self, voice: Voice) -> str:
        return _sentence(CATALOGUE[self._code], self._cases, voice)

    @cached_property
    def _identity(self) -> tuple[str, tuple[str, ...], str]:
        """What two notes share if they say the same."""
        return self._code, self.subjects, repr(sorted(self.values.items()))

    @cached_property
    def _cause(self) -> tuple[str, str]:
        """The code, and the values other than each subject's own figures."""
        own, values = CATALOGUE[self._code].own_figures, next(iter(self._cases.values()))
        return self._code, repr(
            [(k, as_data(v)) for k, v in sorted(values.items()) if k not in own]
        )


def note(code: str, subject: str = "", /, **values: Any) -> Note:
    """Make a note from its entry in the catalogue. Values that its wording omits are kept too."""
    return Note(code, {subject: values})


def as_note(text: str, code: str) -> Note:
    """Return a note as it is, and give the analyst's own text this code."""
    return text if isinstance(text, Note) else note(code, text=Phrase("{text}", {"text": text}))


def covering(cause: Note, effects: Iterable[Note]) -> Note:
    """Return a note that also stands for others, which a check found to follow from it."""
    covers = {each._identity: each for each in (*cause.covers, *effects)}
    return Note(cause.code, cause._cases, list(covers.values()))


def voiced(old: Note, voice: Voice) -> Note:
    """Return a note whose text is worded for another audience."""
    return Note(old.code, old._cases, [voiced(each, voice) for each in old.covers], voice)


def renamed(old: Note, names: Mapping[str, str]) -> Note:
    """Return a note with other names for its subjects, as when a response was fitted twice."""
    cases = {names.get(name, name): values for name, values in old._cases.items()}
    return Note(old.code, cases, [renamed(each, names) for each in old.covers])


def in_words_alone(old: Note) -> Note:
    """Return a note whose remedy names no option, for a model that does not take that option."""
    entry = CATALOGUE[old.code]
    mark = {NO_OPTION: True} if entry.python or entry.flag else {}
    cases = {name: {**values, **mark} for name, values in old._cases.items()}
    return Note(old.code, cases, list(map(in_words_alone, old.covers)))


def gravity(each: Note) -> int:
    """Return a note's place among the severities, from 0 for info."""
    return SEVERITIES.index(each.severity)


def weighed(notes: Iterable[Note]) -> list[Note]:
    """Say each thing once, with the gravest first and the rest in their order.

    A note goes if another explains it. Cautions and facts with one cause become one.
    """
    single = [part for each in notes for part in by_subject(each)]
    if len(single) < 2:
        return single
    covered = {effect._identity for each in single for effect in each.covers}
    twins: dict[tuple[Any, ...], list[Note]] = {}
    for each in single:
        twins.setdefault(each._identity, []).append(each)
    distinct = [_merged(same) for identity, same in twins.items() if identity not in covered]
    for cause in sorted(distinct, key=gravity, reverse=True):
        if any(cause is each for each in distinct) and (effects := _explained(cause, distinct)):
            rest = (each for each in distinct if not any(each is gone for gone in effects))
            distinct = [covering(cause, effects) if each is cause else each for each in rest]
    causes: dict[object, list[Note]] = {}
    for each in distinct:
        alike = causes.get(each._cause, [])
        apart = each.kind == "finding" or any(each.subjects == other.subjects for other in alike)
        causes.setdefault(each._identity if apart else each._cause, []).append(each)
    return sorted(map(_merged, causes.values()), key=gravity, reverse=True)


def by_subject(each: Note) -> list[Note]:
    """Undo a merger, so that notes can be weighed again among others."""
    if len(each._cases) == 1:
        return [each]
    return [
        Note(each.code, {name: values}, [n for n in each.covers if n.subjects in ((), (name,))])
        for name, values in each._cases.items()
    ]


def _explained(cause: Note, notes: Sequence[Note]) -> list[Note]:
    """Return the notes that follow from `cause`. If it has no subject, they may have any.

    A subject that is a phrase also stands for its data, as ``y`` may for ``np.log(y)``.
    """
    codes = CATALOGUE[cause.code].explains
    alike = (cause.subjects, tuple(as_data(name) for name in cause._cases))
    return [n for n in notes if n.code in codes and (not cause.subjects or n.subjects in alike)]


def _merged(alike: Sequence[Note]) -> Note:
    if len(alike) == 1:
        return alike[0]
    cases = {name: values for each in alike for name, values in each._cases.items()}
    covers = {other._identity: other for each in alike for other in each.covers}
    return Note(alike[0].code, cases, list(covers.values()))


def _fields(entry: Entry, cases: _Cases) -> dict[str, Any]:
    """Return the values for an entry's templates, with the subjects in their two forms."""
    subjects = []
    for name, values in cases.items():
        figures = Phrase(entry.figures, values)
        subjects.append(phrase("{name}{figures:? ({figures})}", name=name, figures=figures))
    names = [name for name in cases if name]
    return {**next(iter(cases.values())), "subject": subjects if names else [], "name": names}


def _sentence(entry: Entry, cases: _Cases, voice: Voice) -> str:
    """Return the statement, then the remedy with the audience's own way to apply it."""
    fields = _fields(entry, cases)
    remedy = say(Phrase(entry.remedy, fields), voice)
    how = ""
    if voice.audience != "report":
        how = say(Phrase(entry.python, fields), voice)
    if voice.audience == "command":
        how = say(Phrase(entry.flag, fields), voice) or (how and f"in Python, {how}")
    if how and NO_OPTION not in fields:
        remedy = f"{remedy.removesuffix('.')} ({how})."
    return " ".join(filter(None, [say(Phrase(entry.wording, fields), voice), remedy]))
