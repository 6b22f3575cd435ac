"""What a fitted surface shows: its factors, its shape, and the choice of its terms."""

from rsmstats.summary._catalogue._entry import Entry, caution, fact, finding, untested

_OUTSIDE = "The stationary point of {subject} lies outside the runs, so it is an extrapolation."
_ONE_SIDED = "{level:percent} {lower:?lower|upper} limit of {name}"

ENTRIES: dict[str, Entry] = {
    "factors.significant": finding(
        "At the {alpha:percent} level, {name} depends on {factors}"
        "{doubtful:?, and perhaps on {doubtful}}{others:?, but not significantly on {others:or}}.",
        meaning="The factors that matter. One is doubtful if a test of it is significant only "
        "until the number of tests is allowed for.",
    ),
    "factors.together": finding(
        "At the {alpha:percent} level, {name} depends on the factors together, but no one of them "
        "stands out{doubtful:? clearly. It may depend on {doubtful}}.",
        meaning="The model is significant, and the runs cannot tell through which factor.",
    ),
    "factors.none": finding(
        "At the {alpha:percent} level, {name} does not {doubtful:?clearly depend|depend "
        "significantly} on {untested:?{tested:or}|any factor}"
        "{doubtful:?, though it may depend on {doubtful}}.",
        meaning="No factor that can be tested has a significant effect.",
    ),
    "factors.untested": untested(
        "Whether {name} depends on {factors:or} cannot be tested with these runs.",
        meaning="No estimate of error applies to the terms of a factor.",
    ),
    "factors.components": finding(
        "From one end of its range to the other, {effects}, if the other components make room in "
        "proportion.",
        meaning="What each component of a mixture does along Piepel's direction.",
    ),
    "factors.no_component": finding(
        "No one component changes {name} significantly across its range.",
        meaning="No component of a mixture has a significant effect along Piepel's direction.",
    ),
    "lenth.active": finding(
        "By Lenth's method the active effects on {name} are {terms}.",
        meaning="The effects beyond Lenth's margin of error.",
    ),
    "lenth.none": finding(
        "By Lenth's method no effect on {name} stands out from the noise.",
        meaning="No effect lies beyond Lenth's margin of error.",
    ),
    "shape.plane": finding(
        "The model of {name} has no squares, so it has no peak or trough. From the centre "
        "({centre}) it rises fastest towards {towards}.",
        meaning="The direction of steepest ascent of a model without squares.",
    ),
    "shape.extremum": finding(
        "The stationary point is a {kind}: {kind} {name} {value} at {point}.",
        meaning="All the eigenvalues are significant and have one sign.",
    ),
    "shape.saddle": finding(
        "The stationary point is a saddle, with {name} {value} at {point}. It is not an optimum: "
        "the best settings lie on the edge of the region.",
        meaning="There are significant eigenvalues of both signs.",
    ),
    "shape.ridge": finding(
        "The fitted surface has a {kind}, with {name} {value} at {point}, but that point is poorly "
        "determined: {curved:?the curvature along {axes} is not established"
        "{sloping:?, and the surface slopes along {axes:#it|them}}, so the runs cannot tell a "
        "{concave:?maximum from a ridge|minimum from a valley} or a saddle"
        "|there is no significant curvature in any direction}.",
        meaning="Some eigenvalue is not significant, so the kind of stationary point is open.",
    ),
    "shape.no_point": finding(
        "The surface of {name} has no stationary point: it slopes along a flat axis.",
        meaning="The quadratic is exactly flat along an axis, and rises along it.",
    ),
    "shape.distant": finding(
        "The stationary point of {name} lies far outside the runs ({times:2} times as far from the "
        "centre as the farthest), so the best settings among them lie on the edge of their region.",
        meaning="The stationary point is more than twice as far out as any run.",
    ),
    "shape.extrapolated": caution(
        "major",
        _OUTSIDE,
        meaning="A maximum or minimum lies outside the region of the runs.",
        remedy="Experiment nearer to it before relying on it.",
    ),
    "shape.outside": fact(
        _OUTSIDE, meaning="A stationary point that is no clear optimum lies outside the runs."
    ),
    "shape.untested": untested(
        "With no estimate of error, the shape of {name} rests on the signs of the eigenvalues "
        "alone.",
        meaning="The eigenvalues have no standard errors.",
    ),
    "shape.differs": caution(
        "minor",
        "The surface differs between the levels of {columns} for {subject}. The shape given here "
        "is their average.",
        figures="{pvalue:p}",
        meaning="The terms that cross a categorical column with the factors are significant.",
        remedy="Look at one level at a time.",
        python="hold=",
        flag="--hold",
        false_alarms="6.0% in one design (`false_alarms`)",
    ),
    "shape.averaged": fact(
        "The shape given for {name} is the average over the levels of {columns}.",
        meaning="The model lets the surface differ between levels, which the runs do not show.",
    ),
    "shape.levels": finding(
        "That value of {name} is the average over {columns}.{highest:? At those settings it is "
        "highest with {highest} ({highest_value}) and lowest with {lowest} ({lowest_value}).}",
        meaning="The best and worst levels of the categorical columns at the stationary point.",
    ),
    "shape.own_units": finding(
        "That is a {kind} of {column}, whose {median:?median|value} there is {value}.",
        meaning="The optimum of a transformed response, in the response's own units.",
    ),
    "shape.reversed": finding(
        "Where {name} rises, {column} falls.",
        meaning="The transformation reverses the order of the response.",
    ),
    "ascent.step": finding(
        f"The {_ONE_SIDED} is best at {{point}}.",
        meaning="The next point by adapted steepest ascent or descent.",
    ),
    "ascent.unbounded": finding(
        f"The step is unbounded: the slope is so clear that the {_ONE_SIDED} improves all the way. "
        "Run points along the direction until the response stops improving.",
        meaning="The confidence limit improves without bound along the path.",
    ),
    "selection.optimistic": caution(
        "minor",
        "The terms for {subject} were chosen on these same runs, so p-values and intervals are "
        "optimistic.",
        meaning="Tests and intervals do not allow for the choice of terms.",
        remedy="Confirm the answer with new runs.",
    ),
    "comparison.better": finding(
        "The larger model of {name}, with {df_added} more coefficient{df_added:#|s}, fits "
        "significantly better ({pvalue:p}).",
        meaning="The terms that the larger of two models adds are significant at 5%.",
    ),
    "comparison.no_better": finding(
        "The larger model of {name}, with {df_added} more coefficient{df_added:#|s}, does not fit "
        "significantly better ({pvalue:p}).",
        meaning="The terms that the larger of two models adds are not significant at 5%.",
    ),
}
