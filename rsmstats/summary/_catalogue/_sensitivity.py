"""What the doubts about a model do to its optimum."""

from rsmstats.summary._catalogue._entry import Entry, caution, finding, untested

_DEPENDS = "The recommendation depends on {topic}: the best settings are {present}, but {change}"
_REPEAT = "{rows:? To decide, repeat {rows}.}"

ENTRIES: dict[str, Entry] = {
    "sensitivity.overturned": finding(
        f"{_DEPENDS} they are {{point}}, and the first would "
        "{worse:?lose {loss:3} in {objective}{measured:? ({loss_sd:.1f} standard deviations of a "
        "run)}}{broken:?{worse:? and }miss {broken}}."
        "{rows:? To decide, repeat {rows}.| {run:?{run}|Runs at both settings would decide.}}",
        meaning="Under another model that a check calls for, the recommended settings lose more "
        "than the noise of one run, or break a limit by more.",
    ),
    "sensitivity.infeasible": finding(
        f"{_DEPENDS} no setting is predicted to meet the limits."
        "{rows:? To decide, repeat {rows}.| A run at those settings would decide.}",
        meaning="Under another model that a check calls for, the limits cannot be met.",
    ),
    "sensitivity.evidence_lost": finding(
        f"{_DEPENDS} the runs do not show that any setting{{factors:? of {{factors}}}} is better "
        f"than another.{_REPEAT}{{factors:? To decide, add whole plots.}}",
        meaning="Under another model that a check calls for, no effect on the goal is shown, or "
        "none of the factors that are set once for a whole plot.",
    ),
    "sensitivity.evidence_hidden": finding(
        "The answer depends on {topic}: as fitted, the runs support no setting, but {change} they "
        f"support {{point}}, where the predicted {{objective}} is {{estimate}}.{_REPEAT}",
        meaning="No effect on the goal is shown, but one is under another model that a check "
        "calls for.",
    ),
    "sensitivity.holds": finding(
        "The recommendation holds {change}: it would lose {slight:?next to nothing|{loss:2} in "
        "{objective}, which is within the noise of one run}.",
        meaning="Under another model that a check calls for, the recommended settings lose less "
        "than the noise of one run, and break no limit by more.",
    ),
    "sensitivity.no_doubts": finding(
        "The checks raise no doubt that another fit could settle. They cannot notice every fault, "
        "so confirm the settings with new runs.",
        meaning="No check calls for another model, so there was nothing to try.",
    ),
    "sensitivity.unknown": finding(
        "The recommendation cannot be called stable, since a doubt could not be tried.",
        meaning="No doubt that was tried overturns the recommendation, but one was not tried.",
    ),
    "sensitivity.untested": untested(
        "It is not known whether the recommendation depends on {topic}, since the analysis could "
        "not be repeated{change:? {change}}. {reason}",
        meaning="The other model that a check calls for cannot be fitted or optimised.",
    ),
    "sensitivity.run_decides": caution(
        "critical",
        "The other runs disagree with {rows} in {responses}, and that alone leaves the best "
        "settings without support.",
        meaning="A suspect run hides effects that the other runs show.",
        remedy="Check the settings and values there before you add any runs. Correct a mistake, "
        "or exclude a run that is known to be spoilt.",
        python="update(exclude={exclude})",
        flag="--exclude {exclude}",
    ),
    "sensitivity.terms_decide": caution(
        "major",
        "The terms for {responses} were chosen on these same runs, so p-values and intervals are "
        "optimistic, and those that were left out may matter.",
        meaning="The recommendation is overturned when dropped terms are restored.",
        remedy="Confirm the answer with new runs, or keep those terms.",
    ),
}
