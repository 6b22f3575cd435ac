"""Generalized RSM, the accuracy of directions, and the economic rule."""

from rsmstats.summary._catalogue._entry import Entry, caution, fact, finding, untested

_GRSM = {
    "grsm.infeasible_start": caution(
        "critical",
        "GRSM could not begin, because every point of its first design breaks {limits:or}.",
        remedy="Start further inside the constraints, give a smaller width, or use the default "
        "method.",
        python="method='auto'",
        meaning="No run of the first design is feasible.",
    ),
    "grsm.kkt_untested": untested(
        "A KKT test could not be made. {reason}",
        meaning="The answer of GRSM was not tested for optimality.",
    ),
    "grsm.kkt_weak": caution(
        "major",
        "The KKT test had little power.",
        remedy="Raise the budget or the width.",
        meaning="GRSM stopped on a test that could hardly have rejected the point.",
    ),
    "grsm.kkt_rejected": caution(
        "major",
        "The KKT test finds the answer {verdict}.",
        remedy="Search on from it with a larger budget.",
        meaning="The answer of GRSM failed its test of optimality.",
    ),
    "grsm.small_gain_refused": caution(
        "minor",
        "GRSM passed over a better point because it gained less than {improvement:percent} of the "
        "objective.",
        remedy="To take such steps, ask for no least improvement.",
        python="GRSM(improvement=0)",
        meaning="A better point fell short of the least improvement.",
    ),
    "grsm.lenient_test": caution(
        "minor",
        "The t tests give a point the benefit of the doubt, so the answer may lie just outside a "
        "constraint.",
        remedy="To keep a margin, use the strict test.",
        python="GRSM(test='t-strict')",
        meaning="A point counted as feasible unless it was significantly infeasible.",
    ),
    "grsm.next_point": finding(
        "Experiment next at {point}, where {name} is predicted at {value}.",
        meaning="The end of one step of generalized RSM.",
    ),
    "grsm.step_length": finding(
        "The step goes {share:percent} of the way to {limit:?the limit {limit}|the reach allowed}.",
        meaning="What ends the step.",
    ),
    "grsm.extrapolation": fact(
        "The point lies outside the runs, so its predictions are extrapolated.",
        meaning="The step leaves the region of the runs, as it is meant to.",
    ),
    "grsm.no_limit": caution(
        "minor",
        "No limit ends the step, so its length is arbitrary, and the point may be far from any "
        "setting that can be run.",
        remedy="Give the range that each factor can take.",
        python="bounds=",
        flag="--bounds",
        meaning="The step ends at the reach allowed, and not at a constraint or a bound.",
    ),
    "grsm.overshoot": caution(
        "major",
        "The fitted curvature predicts that the whole step is infeasible or no better.",
        remedy="Take part of it, or optimise the fitted surfaces.",
        python="rsm.optimize",
        meaning="The step follows tangent planes further than the curved models allow.",
    ),
    "grsm.slope_untested": caution(
        "major",
        "The direction cannot be told from noise. {reason}",
        remedy="Test it with a short step first.",
        meaning="The gradient of the objective has no test.",
    ),
    "grsm.flat": caution(
        "critical",
        "The slope of {name} is not significant ({pvalue:p}), so the direction may be noise.",
        remedy="Add replicates, or widen the design.",
        meaning="The gradient of the objective is not significant at 5%.",
        explains=("direction.uncertain", "grsm.no_limit"),
    ),
}

_DIRECTIONS = {
    "ascent.path": finding(
        "The fitted {name} improves fastest along the path from the centre to {point}.",
        meaning="Where the table of the path of steepest ascent or descent ends.",
    ),
    "ascent.path_turns": finding(
        "Of the points on the path, the fitted {name} is best at {point}, and is worse further "
        "out. The surface turns there, so look for its optimum instead of following the path.",
        meaning="The ridge of a curved surface stops improving before its last point.",
    ),
    "ascent.no_step": untested(
        "There is no adapted step. {reason}",
        meaning="The model has a path, but does not suit adapted steepest ascent.",
    ),
    "next_runs.proposed": finding(
        "{runs:#This run does|These {runs:d} runs do} most to settle the optimum, if the model is "
        "true. Make them in random order, add them to the data as a block of their own, and fit "
        "again.",
        meaning="What to do with the proposed runs.",
    ),
    "direction.accuracy": finding(
        "With {level:percent} confidence, the direction is within {angle:2} degrees of the one "
        "that runs without noise would give, in coded units.",
        meaning="How closely the runs fix an adapted or generalized direction.",
    ),
    "direction.noisy_covariance": caution(
        "minor",
        "The direction is adapted to a covariance that rests on only {df:2} degrees of freedom, "
        "which widens its angle of error.",
        remedy="Follow the classic direction, or add replications.",
        python="method='classic'",
        flag="--method classic",
        meaning="The slopes' covariance is estimated on under ten degrees of freedom a factor.",
    ),
    "direction.uncertain": caution(
        "major",
        "At {level:percent} confidence, the direction {flat:?may be noise, since the slopes of "
        "{name} may all be zero ({pvalue:p})|may be wrong by a right angle or more}.",
        remedy="Add replicates, or widen the design, before you follow it far.",
        meaning="The runs do not fix an adapted or generalized direction.",
    ),
}

_ECONOMIC = {
    "economic.stop": finding(
        "Stop searching: over the last {runs:d} runs, each unit spent gained {gain:2}, which is "
        "not significantly more than 1.",
        meaning="Further runs like those in the table are not shown to pay for themselves.",
    ),
    "economic.go_on": finding(
        "Go on searching: the latest improvements are worth significantly more than their runs.",
        meaning="The loss still falls as more is spent.",
    ),
    "economic.undecided": finding(
        "Go on searching: the runs are as yet too few, or too noisy, to show whether it pays.",
        meaning="No window of losses is long and precise enough for the rule's test.",
    ),
    "economic.best": finding(
        "The best mean of {name} so far is {value:5}, at {point}. As the best of several, it is "
        "likely to be optimistic.",
        meaning="The best point in a table of runs.",
    ),
    "economic.runs_apart": caution(
        "minor",
        "Only successive runs count as replicates. Over all {runs:d} runs at the best point, "
        "{name} has the mean {mean:5}.",
        remedy="Report that mean, and fit a model to choose among the points.",
        meaning="The best point in a table was also run at other times.",
    ),
    "economic.net_loss": caution(
        "minor",
        "The search cost more than it saved: its runs cost {spent:4}, and {saved:?the best point "
        "gains about {saved:3}|no gain is seen} on the start.",
        remedy="Search further only if runs become cheaper, or the gain counts for more.",
        meaning="The cost of all the runs exceeds the estimated gain on the start.",
    ),
}

ENTRIES: dict[str, Entry] = _GRSM | _DIRECTIONS | _ECONOMIC
