"""What the command should print of a result."""

import rsmstats as rsm


def evidence(result):
    """Return a result's tables and findings. Its other notes come at the end of the output."""
    page = result.summary()
    return repr(rsm.Summary(page.title, page.parts, findings=page.findings))
