"""What the catalogue holds for each code."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property, partial
from typing import Literal, TypeAlias, get_args

from rsmstats.summary._phrase import fields_of

Kind: TypeAlias = Literal["finding", "caution", "fact", "untested"]
#: minor: the answer stands, and a detail may not. major: the answer, or its stated error, may be
#: wrong. critical: do not act on the answer. Whatever is no caution is info.
Severity: TypeAlias = Literal["info", "minor", "major", "critical"]
SEVERITIES: tuple[Severity, ...] = get_args(Severity)


@dataclass(frozen=True)
class Entry:
    """The wording of one code. Its texts are templates, as `_phrase` describes them."""

    kind: Kind
    severity: Severity
    #: The statement, in whole sentences and free of Python. ``{subject}`` is the subject with its
    #: `figures`, and ``{name}`` the subject alone. In a caution either may be several responses.
    wording: str
    _: KW_ONLY
    #: What the code means, in one sentence for the manual. It has no fields.
    meaning: str
    #: What differs from one subject to the next, shown in a parenthesis after each. Cautions that
    #: differ in nothing else have one cause, and become one.
    figures: str = ""
    #: What to do: a sentence in plain words, and the same as Python and as flags of the command.
    remedy: str = ""
    python: str = ""
    flag: str = ""
    #: How often it is raised when nothing is wrong, and by which benchmark, if that is measured.
    false_alarms: str = ""
    #: Codes that only follow from this one, and so go unsaid about the same subjects.
    explains: tuple[str, ...] = ()

    @cached_property
    def own_figures(self) -> frozenset[str]:
        """The fields that appear among the `figures` and nowhere else."""
        others = (self.wording, self.remedy, self.python, self.flag)
        return frozenset(fields_of(self.figures)).difference(*map(fields_of, others))


#: What an analysis concludes, a check that was passed included.
finding = partial(Entry, "finding", "info")
#: What is worth knowing and calls for no action.
fact = partial(Entry, "fact", "info")
#: A check that could not be made, which is neither a pass nor a failure.
untested = partial(Entry, "untested", "info")
#: A reason not to rely on the answer. It takes a severity first, and must have a remedy.
caution = partial(Entry, "caution")
