"""Confidence regions and cones, the bootstrap, and tests of optimality."""

from rsmstats.summary._catalogue._entry import Entry, caution, fact, finding, untested

# Nobody chose the settings of records, so they cannot be repeated.
_MORE_PRECISION = (
    "{records:?Use records that cover a wider range of settings, or run a designed experiment."
    "|Add replicates, or spread the runs more widely.}"
)
_REGION = "The {level:percent} confidence region of the stationary point of {name}"
_WAY = "steepest {maximize:?ascent|descent} of {name}"

_REGIONS = {
    "optimum_region.extent": finding(
        f"{_REGION} spans {{spans}}.", meaning="The box round Box and Hunter's region."
    ),
    "optimum_region.not_located": finding(
        "The runs do not fix the stationary point of {name}. The fitted one "
        "{point:?is at {point}|is not unique, or does not exist}.",
        meaning="The stationary point has no finite confidence limits.",
    ),
    "optimum_region.unbounded": caution(
        "critical",
        f"{_REGION} is unbounded: the surface may be flat along some line.",
        remedy=_MORE_PRECISION,
        meaning="The stationary point could lie arbitrarily far away.",
    ),
    "optimum_region.beyond_runs": caution(
        "minor",
        f"{_REGION} reaches beyond the runs, where the model is untested.",
        remedy="To locate the point, add runs on that side.",
        meaning="Part of the confidence region is an extrapolation.",
    ),
    "cone.width": finding(
        f"The {{level:percent}} confidence cone of the {_WAY} has a half-angle of {{angle:3}} "
        "degrees, and rules out {excluded:.1%} of all directions.",
        meaning="How closely the runs fix the steepest direction.",
    ),
    "cone.any_direction": finding(
        f"No direction can be ruled out as that of {_WAY}.",
        meaning="The confidence cone holds every direction.",
    ),
    "cone.flat": caution(
        "critical",
        "The slopes of {name} may all be zero ({pvalue:p}).",
        remedy=_MORE_PRECISION,
        meaning="The gradient is not significant, so its direction may be noise.",
    ),
}

_BOOTSTRAP = {
    "bootstrap.intervals": finding(
        "{quantity}, with {level:percent} confidence each: {spans}.",
        meaning="Percentile intervals, each for one quantity on its own.",
    ),
    "bootstrap.no_location": untested(
        "For {name}, neither a stationary point nor a direction has intervals. {reason}",
        meaning="A surface has no single stationary point or direction to resample.",
    ),
    "bootstrap.undefined_resamples": caution(
        "major",
        "{quantity}: undefined in {lost} of {resamples} resamples, which were left out. The "
        "limits may be too narrow.",
        remedy="Ask for a quantity that is defined in every resample, or add runs.",
        meaning="The quantity could not be worked out in some resamples.",
    ),
    "bootstrap.few_resamples": caution(
        "minor",
        "Too few resamples lie beyond each limit to fix it well.",
        remedy="Use {needed} resamples or more.",
        python="n_resamples={needed:d}",
        meaning="Fewer than ten resamples lie beyond each percentile limit.",
    ),
    "bootstrap.few_df": caution(
        "major",
        "The resamples rest on only {df:.2g} degrees of freedom, too few to show the shape of "
        "the errors.",
        remedy="Prefer the parametric bootstrap.",
        python="method='parametric'",
        meaning="Too few residuals were resampled to stand for the errors.",
    ),
    "bootstrap.tied_eigenvalues": fact(
        "Some eigenvalues of {name} cannot be told apart, so their axes are undetermined. Sorting "
        "pushes such eigenvalues apart, and their intervals are widened to allow for that.",
        meaning="The intervals of eigenvalues that may be equal were widened.",
    ),
    "bootstrap.kind_changes": caution(
        "major",
        "The stationary point of {name} changes its kind in {share:.1%} of the resamples, so it "
        "could lie anywhere along a ridge and these limits are unreliable.",
        remedy="Use its confidence region, which allows for that.",
        python="rsm.optimum_region",
        meaning="A curvature changes its sign between resamples.",
    ),
}

_KKT = {
    "kkt.consistent": finding(
        "The point {point} is consistent with an optimum of {name} ({pvalue:p})"
        "{wrong_curvature:? by its slope alone: the surface curves the wrong way there}.",
        meaning="The runs do not contradict the first-order conditions for an optimum.",
    ),
    "kkt.not_optimal": finding(
        "The point {point} is not optimal: {name} can be improved"
        "{constrained:? within the constraints} ({pvalue:p}).",
        meaning="The gradients break the first-order conditions for an optimum.",
        false_alarms="3% to 5% at a nominal 10% for the default test, and up to 26% for Wald's "
        "(kkt_power benchmark).",
    ),
    "kkt.infeasible": finding(
        "The point {point} is infeasible: it misses {limits}{exact:?| ({pvalue:p})}.",
        meaning="The point breaks a constraint by more than its error.",
    ),
    "kkt.binding": finding(
        "{limits:?The test takes {limits} as binding|No constraint is binding}.",
        meaning="The constraints that entered the test.",
    ),
    "kkt.no_noise": fact(
        "The gradients have no noise, so they were compared to about six digits.",
        meaning="The fits are exact, so the test is a numerical comparison.",
    ),
    "kkt.ratio_test_used": fact(
        "The {method} method needs independent gradients, so the ratio test was used.",
        meaning="The test that was asked for does not apply.",
    ),
    "kkt.own_replicates": fact(
        "The slack in {limits} comes from the {runs} runs at the point itself, so it assumes no "
        "model.",
        meaning="Slacks were tested on the point's own replicates.",
    ),
    "kkt.curved_slacks": fact(
        "The slack in {limits} was estimated with further second-order terms, since curvature "
        "would bias the fitted one.",
        meaning="Slacks were tested on a larger model than the one that was given.",
    ),
    "kkt.curved_gradients": fact(
        "As fitted, the gradients reject the point. They do not once the models have the "
        "second-order terms that they lack, and that test is the one shown.",
        meaning="A rejection was overturned by allowing for curvature.",
    ),
    "kkt.curvature_unknown": caution(
        "major",
        "These runs cannot allow for curvature in {name} at this point, so the verdict holds only "
        "if there is next to none.",
        remedy="Centre the design on the point and make runs at the point itself. If it is a "
        "small fraction, add its mirror image.",
        meaning="A slack or gradient behind the verdict is aliased with second-order terms.",
    ),
    "kkt.extrapolation": caution(
        "major",
        "The point lies outside the runs, so the test rests on extrapolation.",
        remedy="Make runs round the point, and test those.",
        meaning="The tested point lies outside the region of the runs.",
    ),
    "kkt.dependent_gradients": caution(
        "minor",
        "The multipliers are not unique: {dependencies:few}.",
        remedy="If one of these constraints does not bind, name those that do.",
        python="active=",
        flag="--active",
        meaning="The gradients of the binding constraints are linearly dependent.",
    ),
    "kkt.dependent_responses": caution(
        "minor",
        "The responses {groups} are linearly dependent. The test allows for it.",
        remedy="Check that this is intended.",
        meaning="The errors of some responses determine one another.",
    ),
    "kkt.lack_of_fit": caution(
        "major",
        "The {name:#model|models} of {subject} {name:#lacks|lack} fit, so "
        "{name:#its gradient|their gradients} may be biased.",
        figures="{pvalue:p}",
        remedy="Add terms, or use runs nearer to the point.",
        meaning="A model in the test lacks fit, at a level of 5% for all of them together.",
    ),
    "kkt.fit_untested": untested(
        "The gradients assume that the {name:#model|models} of {name} {name:#fits|fit}, which "
        "these runs cannot test.",
        meaning="A model in the test of optimality has no test of lack of fit.",
    ),
    "kkt.doubtful_slack": caution(
        "major",
        "{limit} is taken as binding, but it may {violated:?be violated|not bind}"
        "{exact:?| ({pvalue:p})}.",
        remedy="Make more runs at the point, or say which constraints bind.",
        python="active=",
        flag="--active",
        meaning="The slack of a constraint speaks against its being taken as binding.",
    ),
    "kkt.unstated_edge": caution(
        "minor",
        "The point is on the edge of the experiment, which the test does not take as a limit.",
        remedy="If it may not move beyond, give the region or its bounds.",
        python="region= or bounds=",
        flag="--bounds",
        meaning="A point on the edge was rejected, though the edge was not given as a constraint.",
    ),
    "kkt.same_runs": caution(
        "major",
        "The point solves the fitted problem almost exactly. If it was found by optimising these "
        "same fits, the test cannot reject it.",
        remedy="Make fresh runs round it, and test those.",
        meaning="The point seems to have been chosen from the runs that test it.",
    ),
    "kkt.noisy_gradients": caution(
        "major",
        "The gradients are too noisy for 'consistent' to mean much: the test could easily miss "
        "{blind:?any misalignment|a misalignment of {angle:.0f} degrees}.",
        remedy=_MORE_PRECISION,
        meaning="The test has little power against gradients that are 30 degrees out of line.",
    ),
    "kkt.noisy_slope": caution(
        "major",
        "The gradient is too noisy, beside the fitted curvature, for 'consistent' to mean much: "
        "the optimum could be a coded unit away or more, with slopes of up to {slope:3} per coded "
        "unit here.",
        remedy=f"{{curved:?{_MORE_PRECISION}|Fit a second-order model.}}",
        meaning="The test of a zero gradient would also pass one coded unit from the optimum.",
    ),
    "kkt.wrong_curvature": caution(
        "major",
        "The fitted surface curves the wrong way in some direction, so this may be a saddle or "
        "the worst point. The test looks only at gradients.",
        remedy="Look at the canonical analysis, or optimise the surface.",
        meaning="The point is stationary, but not of the kind that was sought.",
    ),
}

ENTRIES: dict[str, Entry] = _REGIONS | _BOOTSTRAP | _KKT
