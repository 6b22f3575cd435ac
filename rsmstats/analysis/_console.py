"""An analysis as the command prints it."""

import textwrap

from rsmstats.analysis._analysis_result import Analysis
from rsmstats.summary import Summary
from rsmstats.summary._blocks import Bullets
from rsmstats.summary._phrase import COMMAND
from rsmstats.summary._render import PlainText
from rsmstats.summary._summary import section

_CONSOLE = PlainText(COMMAND)


def reading_text(analysis: Analysis) -> str:
    """Say how the table was read, and give the Python that repeats the analysis."""
    lines = [_CONSOLE.paragraph(line, rest="  ") for line in analysis._role_lines()]
    other = "If that is not what you meant, give --response, --factor or a formula. In Python:"
    script = analysis.script.replace("\n\n", "\n")
    return "\n".join([*lines, other, "", textwrap.indent(script, "    ")])


def whole_text(analysis: Analysis) -> str:
    """Return the evidence, then what is only to be noted, and last the answer and the cautions."""
    pages = [_evidence(page) for result, page in analysis._pages if result is not page]
    opening = analysis._opening
    cautions = section("Cautions", [Bullets(opening.cautions)])
    answer = [Bullets(tuple(opening.answer)), cautions if opening.cautions else "No cautions."]
    closing = [section("Notes", [Bullets(opening.facts)]), section("Answer", answer)]
    return "\n\n".join(
        each._render(_CONSOLE) for each in [*pages, *closing] if each.parts or each.findings
    )


def _evidence(page: Summary) -> Summary:
    parts = [_evidence(part) if isinstance(part, Summary) else part for part in page.parts]
    return Summary(page.title, parts, findings=page.findings)
