"""Checks of a fitted model."""

from rsmstats.summary._catalogue._entry import Entry, caution, fact, finding, untested

_LACK_OF_FIT = (
    "{chi_squared:?chi-squared = {chi_squared:3} on {df_lack} df"
    "|F = {statistic:3} on {df_lack} and {df_pure:3} df}, {pvalue:p}"
)
_CURVATURE = "F = {statistic:3} on 1 and {df_error} df, {pvalue:p}"
_POWER = "the best power is {power:3}, with a {level:percent} interval from {low:3} to {high:3}"
_IN_ORDER = "in the order of {order:?{order}|the rows}"
_MODEL_TEST = "{pvalue:p}{blocks:?, allowing for blocks}"
#: What cannot be tested without an estimate of error.
_UNTESTED = (
    "check.untested",
    "estimate.saturated",
    "estimate.exact",
    "factors.untested",
    "lack_of_fit.no_replicates",
    "lack_of_fit.no_spare_points",
    "lack_of_fit.no_pure_error",
    "order.untested",
    "shape.untested",
)

ENTRIES: dict[str, Entry] = {
    "check.untested": untested(
        "The check of {topic} could not be made for {name}. {reason}",
        meaning="A part of the summary cannot be made, for the reason that is given.",
    ),
    "fit.saturated": caution(
        "major",
        "No error degrees of freedom remain for {subject}: the model has as many coefficients as "
        "there are runs, so it cannot be checked, and has no intervals.",
        meaning="The model passes through every run, and leaves nothing to estimate the error.",
        remedy="Add runs, or remove terms.",
        explains=_UNTESTED,
    ),
    "fit.exact": caution(
        "major",
        "The model fits every run of {subject} exactly, so there is no error to test against.",
        meaning="The residuals are only rounding, though degrees of freedom remain.",
        remedy="Check that the values were measured, and not computed from the factors.",
        explains=_UNTESTED,
    ),
    "model.significant": finding(
        "The model of {name} as a whole{selected:?, before its terms were chosen,} is significant "
        f"({_MODEL_TEST}).",
        meaning="The F test of all the terms but the blocks is significant at 5%.",
    ),
    "model.not_significant": caution(
        "major",
        "The model as a whole is not significant for {subject}, so its shape may be noise.",
        figures=_MODEL_TEST + "{selected:?, before its terms were chosen}",
        meaning="The F test of all the terms but the blocks is not significant at 5%.",
        remedy="Before acting on it, add runs, widen the factors' ranges, or try fewer terms.",
        explains=("model.poor_prediction",),
    ),
    "model.untested": untested(
        "The terms for {name} were chosen from more than these runs can test together, so there "
        "is no valid test of the model as a whole.",
        meaning="There were more candidate terms than the runs can fit at once.",
    ),
    "model.explains": finding(
        "The model explains {share:percent} of the {deviance:?deviance|variation} in {name}"
        "{rsquared_pred:? (predicted {label} {rsquared_pred:.3f})}.",
        meaning="R-squared, and its value for runs that are left out in turn.",
    ),
    "model.poor_prediction": caution(
        "major",
        "The model predicts a left-out run worse than the mean does for {subject}.",
        figures="predicted {label} {rsquared_pred:.3f}",
        meaning="Predicted R-squared is negative: there are too many terms for the runs.",
        remedy="Drop the terms that do not matter, or add runs.",
        python="reduce()",
        flag="--reduce",
    ),
    "model.missing_parents": caution(
        "minor",
        "The model of {subject} has a term without its parents, so it depends on where the "
        "factors' zeros lie, and it was fitted in natural units.",
        meaning="The model is not hierarchical, so coding the factors would change it.",
        remedy="If it was meant in coded units, add the missing terms or give the coding.",
        python="coding=",
        flag="--coding",
        explains=("collinearity.terms",),
    ),
    "lack_of_fit.none": finding(
        f"The model of {{name}} shows no significant lack of fit ({_LACK_OF_FIT}).",
        meaning="The test of lack of fit is not significant at 5%.",
    ),
    "lack_of_fit.significant": caution(
        "major",
        "The model shows lack of fit for {subject}.",
        figures=_LACK_OF_FIT,
        meaning="The model misses the means of the design points by more than their error.",
        remedy="Add terms or {link:?try another link|transform the response} before relying on it.",
        false_alarms="4.5% to 6.2% in 4 designs (`false_alarms`)",
    ),
    "lack_of_fit.joint_none": finding(
        "The responses together show no significant lack of fit ({test}'s test, {pvalue:p}).",
        meaning="Roy's or Bonferroni's test of all the responses is not significant.",
    ),
    "lack_of_fit.joint": caution(
        "major",
        "The responses together show lack of fit ({test}'s test, {pvalue:p}), most in {responses}.",
        meaning="Roy's or Bonferroni's test of all the responses is significant.",
        remedy="Add terms to {responses:#that model|those models}, or transform the response.",
        false_alarms="4.0% to 7.0% in 4 designs (`false_alarms`)",
    ),
    "lack_of_fit.joint_untested": untested(
        "{reason:?{reason}|The responses cannot be tested together for lack of fit.}",
        meaning="The responses cannot be tested together for lack of fit.",
    ),
    "curvature.none": finding(
        f"The centre runs show no significant curvature in {{name}} ({_CURVATURE}).",
        meaning="The centre runs of a two-level design lie on the plane through its corners.",
    ),
    "curvature.significant": caution(
        "major",
        "The surface is curved for {subject}.",
        figures="the centre lies {distance} {above:?above|below} the corners; " + _CURVATURE,
        meaning="The centre runs of a two-level design lie off the plane through its corners.",
        remedy="Add axial runs and fit a second-order model.",
        explains=("model.poor_prediction",),
        false_alarms="5.2% in one design (`false_alarms`)",
    ),
    "curvature.from_drift": caution(
        "critical",
        "As planned, these runs could not separate the squares of {factors}. Only the drift of "
        "the settings does, so the shape of {subject} is not to be trusted.",
        meaning="Squares are estimable only because the settings missed their set values.",
        remedy="Add axial runs, or leave the squares out.",
        explains=("collinearity.terms",),
    ),
    "run.no_outlier": finding(
        "No run of {name} stands out as an outlier.",
        meaning="No studentised residual is significant, allowing for the number of runs.",
    ),
    "run.outlier": caution(
        "major",
        "The other runs disagree with {rows} in {subject}.",
        figures="studentised residual {studentized:3}{pvalue:?, {pvalue:p}}"
        "{cooks_distance:?, Cook's distance {cooks_distance:2}}",
        meaning="A run is an outlier by Bonferroni's test, or nearly so with a Cook's distance "
        "above 1, or doubtful here and an outlier in another response.",
        remedy="Check the settings and values there. Correct a mistake, or exclude a run that is "
        "known to be spoilt.",
        python="update(exclude={exclude})",
        flag="--exclude {exclude}",
        false_alarms="4.8% to 8.8% in 5 designs (`false_alarms`)",
    ),
    "run.explains": fact(
        "Leaving out {rows} also clears the other doubts about {subject}.",
        figures="{signs}",
        meaning="Other checks fail only because of an outlier, so they draw no cautions.",
    ),
    "run.untested": untested(
        "The model{name:#|s} of {name} must pass through {rows}, so an error there would go "
        "unseen, and PRESS is undefined.",
        meaning="A run has leverage 1, so no other run can check it.",
    ),
    "order.none": finding(
        f"The errors of {{name}} show no drift, and little or no autocorrelation, {_IN_ORDER}.",
        meaning="Neither test in run order is significant at 1%.",
    ),
    "order.drift": caution(
        "major",
        f"At equal settings there is a drift, {_IN_ORDER}, in {{subject}}. It can pass for the "
        "effect of a factor.",
        figures="by {drift:3}{link:? on the {link} scale} from first to last, {pvalue:p}",
        meaning="The residuals have a linear trend in run order.",
        remedy="Add the time to the model as a covariate.",
        python="covariates=",
        flag="--covariate",
        explains=("errors.drift",),
        false_alarms="0.8% to 1.5% in 4 designs (`false_alarms`)",
    ),
    "order.autocorrelation": caution(
        "major",
        f"Neighbouring errors are alike, {_IN_ORDER}, for {{subject}}. So the runs tell less than "
        "their number suggests, and p-values and intervals may be too optimistic.",
        figures="autocorrelation {autocorrelation:.2f}, {pvalue:p}",
        meaning="Durbin and Watson's test finds an autocorrelation above 0.1.",
        remedy="{hac_refused:?Confirm the answer with new runs|"
        "Use standard errors that allow for this}.",
        python="{hac_refused:?|update(errors='hac')}",
        flag="{hac_refused:?|--errors hac}",
        false_alarms="0.2% to 2.0% in 4 designs (`false_alarms`)",
    ),
    "order.allowed_for": finding(
        f"Neighbouring errors of {{name}} are alike {_IN_ORDER} (autocorrelation "
        "{autocorrelation:.2f}, {pvalue:p}). The standard errors allow for that, though not fully "
        "if it is strong.",
        meaning="There is autocorrelation, and the standard errors are robust to it.",
    ),
    "order.untested": untested(
        "Drift and autocorrelation were not tested, since {unknown:?the run order is not known"
        "|{dependent:?the runs share errors|too few degrees of freedom remain}}.",
        meaning="The tests in run order need that order, independent runs and five error df.",
    ),
    "boxcox.none": finding(
        f"Box-Cox calls for no transformation of the response: {_POWER}.",
        meaning="The interval for the Box-Cox power holds 1.",
    ),
    "boxcox.suggested": caution(
        "major",
        "Box-Cox suggests another scale for {subject}.",
        figures="{suggested:?the power {suggested}|the logarithm}; " + _POWER,
        meaning="The interval for the Box-Cox power excludes 1.",
        remedy="Refit on that scale.",
        python="boxcox().refit()",
        flag="--boxcox",
        false_alarms="2.8% to 8.0% in 4 designs (`false_alarms`)",
    ),
    "boxcox.explains": fact(
        "A change of scale also clears the other doubts about {subject}.",
        figures="{signs}",
        meaning="Other checks fail only because of the scale, so they draw no cautions.",
    ),
    "family.binary": caution(
        "major",
        "Normal errors were assumed for {subject}, which {name:#is|are} always 0 or 1, so "
        "predictions are not kept between those and intervals are unreliable.",
        meaning="A response of zeros and ones was fitted as if its errors were normal.",
        remedy="Fit a binomial model{grouped:?, with the groups as fixed blocks}.",
        python="update(family='binomial')",
        flag="--family binomial",
    ),
    "family.counts": caution(
        "major",
        "A constant variance was assumed for {subject}, whose values are whole numbers that come "
        "near zero. If they are counts, their variance changes with their mean.",
        figures="{predicted:?predicted as low as {predicted:3}}",
        meaning="What look like counts were fitted as if their variance were constant.",
        remedy="{grouped:?With random groups, fit the square root of a count"
        "|Fit a Poisson model, or a binomial one if they count successes among trials}.",
        python="{grouped:?|update(family='poisson'), or 'binomial' with trials=}",
        flag="{grouped:?|--family poisson, or binomial with --trials}",
        explains=("boxcox.suggested",),
    ),
    "family.proportions": caution(
        "major",
        "The model goes beyond the bounds of a proportion or percentage for {subject}.",
        figures="it predicts {predicted:3} among the runs",
        meaning="A model of what looks like a proportion or percentage predicts beyond its bounds.",
        remedy="If {name:#it is one|they are such}, {grouped:?fit the logit of the share|fit the "
        "share from 0 to 1 with a quasi-binomial model, or the successes among their trials with a "
        "binomial one}.",
        python="{grouped:?|family='quasibinomial', or 'binomial' with trials=}",
        flag="{grouped:?|--family quasibinomial, or binomial with --trials}",
        explains=("boxcox.suggested",),
    ),
    "transform.beyond_range": caution(
        "major",
        "The predicted {name} is {low:?below {low}}{both:? or }{high:?above {high}} {where}, "
        "which no {column} can give. The model fails there, and {column} is given as {ends:or}.",
        meaning="A transformed response is predicted at a value that cannot be transformed back.",
        remedy="Try another transformation, or keep away from those settings.",
    ),
    "transform.reversed": caution(
        "major",
        "{name} falls as {column} rises, so its highest value is the lowest {column}.",
        meaning="A goal names a transformation that reverses the order of the response.",
        remedy="To state the goal for {column} itself, name it '{column}'.",
    ),
    "transform.limit": finding(
        "{name} {sense} {bound:6} is on the transformed scale: "
        "{own_sense:?it means {column} {own_sense} {own_bound}|no {column} gives that value}.",
        meaning="What a limit on a transformed response means in its own units.",
    ),
    "transform.misplaced_limit": caution(
        "major",
        "{name} {sense} {bound:6} is on the transformed scale: "
        "{own_sense:?it means {column} {own_sense} {own_bound}|no {column} gives that value}, and "
        "the runs have {low} to {high}.",
        meaning="A limit or target on a transformed response seems meant for its own units.",
        remedy="If the number is in the units of {column}, name '{column}' instead.",
    ),
    "collinearity.settings": caution(
        "minor",
        "The settings move together in these runs: "
        "{pairs:?{pairs}|{factor} largely follows the other factors}"
        "{more:?, and likewise {more} more of the pairs}. Their separate effects are hard to tell "
        "apart, and to change one alone is to extrapolate.",
        meaning="In unplanned runs, the other factors explain half of one factor's variance.",
        remedy="Add runs that vary them separately.",
        explains=("collinearity.terms",),
    ),
    "collinearity.terms": caution(
        "minor",
        "The runs barely separate some terms of {subject} from the others, so those coefficients "
        "are imprecise.",
        figures="{terms:few}, with VIF up to {vif:3}",
        meaning="A variance inflation factor exceeds 10, with categoricals coded to sum to zero.",
        remedy="Add runs that separate them, or drop terms.",
    ),
    "groups.variance": finding(
        "Differences from one {group} to another make up {share:percent} of the error variance of "
        "{name}{terms:?, and are what {terms:few} must stand out against}.",
        meaning="The share of the error variance that lies between random groups.",
    ),
    "groups.zero_variance": fact(
        "The variance of {name} from one {group} to another is estimated as zero. That does not "
        "show that there is none: it could be {upper:3}, against {residual:3} for the residual. So "
        "the tests still allow for the groups.",
        meaning="A variance component is estimated at its bound of zero.",
    ),
    "groups.few_df": caution(
        "minor",
        "There are hardly any degrees of freedom for testing {terms:few} in {subject}, so even a "
        "large effect could be missed.",
        figures="{df:.1f} df",
        meaning="A term is tested against fewer than 2.5 degrees of freedom.",
        remedy="Add more {group:?groups of {group}|runs within the groups}.",
    ),
    "groups.uncertain_level": caution(
        "minor",
        "With so few groups, the general level of {subject} has hardly any degrees of freedom, so "
        "the limits of predictions are very wide.",
        figures="{df:.1f} df",
        meaning="Predictions have fewer than 2.5 degrees of freedom.",
        remedy="If only these groups matter, make them fixed blocks.",
        python="blocks=",
        flag="--block",
    ),
    "groups.outlier": caution(
        "major",
        "The runs of {group} {label} stand out as a whole in {subject}.",
        figures="unusually {high:?high|low}, {pvalue:p} allowing for {count} groups",
        meaning="One random group lies farther out than the others' variance allows.",
        remedy="Check how that {group} was set up.",
        false_alarms="2.3% in one design (`false_alarms`)",
    ),
}
