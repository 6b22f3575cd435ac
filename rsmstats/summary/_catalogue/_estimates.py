"""Estimators: what they assume, and what they cannot give."""

from rsmstats.summary._catalogue._entry import Entry, caution, fact, finding, untested

_NO_LACK_OF_FIT_TEST = "Lack of fit cannot be tested for {name}"

ENTRIES: dict[str, Entry] = {
    "estimate.saturated": untested(
        "No error degrees of freedom remain for {name}: the model has as many coefficients as "
        "there are runs.",
        meaning="The model is saturated, so nothing has a standard error or a test.",
        remedy="Add runs, remove terms, or use Lenth's method on a two-level design.",
        python="lenth()",
    ),
    "estimate.exact": untested(
        "The model fits every run of {name} exactly, so there is no error to test against.",
        meaning="The residuals are only rounding, as with a formula or a deterministic simulation.",
    ),
    "estimate.unsure_surface": finding(
        "The runs leave part of the surface of {names} undetermined, so what follows may be far "
        "out: the predictions, the best settings, and any verdict of no effect.",
        meaning="The answer rests on a fit with a term that is barely estimated, or only bounded.",
    ),
    "estimate.no_spread": untested(
        "Some coefficients of {name} are the same in every replication, so there is no error to "
        "test against.",
        meaning="Common random numbers cancel all of the noise from some coefficients.",
    ),
    "lack_of_fit.no_replicates": untested(
        "Lack of fit cannot be tested without replicates.{levels:? Runs at different levels of "
        "{levels:or} are not replicates, unless that is a block, which only shifts the response"
        "{how}.}{records:? Look at the residuals against each factor, or treat rows with nearly "
        "equal settings as replicates{how}.}",
        meaning="No run is repeated, so there is no pure error against which to test the model.",
        remedy="{repeat:?Repeat some runs, such as the centre.}",
    ),
    "lack_of_fit.no_replicated_groups": untested(
        "Lack of fit cannot be tested: with {option} it needs replicates that measure pure error "
        "both within the groups and between them.",
        meaning="With random groups, the replicates do not measure every variance.",
        remedy="Repeat some runs, and some whole groups.",
    ),
    "lack_of_fit.no_spare_points": untested(
        f"{_NO_LACK_OF_FIT_TEST}: the model has as many coefficients as there are design points.",
        meaning="The model passes through the mean of every design point, whatever the truth.",
        remedy="Add runs at new settings.",
    ),
    "lack_of_fit.no_pure_error": untested(
        f"{_NO_LACK_OF_FIT_TEST}: {{common:?common random numbers leave no noise in some of the "
        "residuals|the replicates agree exactly, so there is no pure error}.",
        meaning="The replicates show no noise against which to test the model.",
    ),
    "lack_of_fit.not_applicable": untested(
        "Lack of fit is not tested with {option}, because pure error assumes independent runs of "
        "equal variance.",
        meaning="Robust standard errors drop the assumptions on which the test rests.",
        remedy="Look at the residuals, or test further terms.",
    ),
    "lack_of_fit.too_large": untested(
        "With {option}, lack of fit is not tested at {points} settings, which are too many.",
        meaning="The model with a mean for each set point would take too long to fit.",
    ),
    "lack_of_fit.too_few_replications": untested(
        "Under common random numbers the lack-of-fit test of {name} needs {needed} replications, "
        "and there are {count}.",
        meaning="Hotelling's test needs more replications than the lack of fit has degrees of "
        "freedom.",
    ),
    "groups.no_variance": caution(
        "major",
        "The model of {name} uses up every difference between the groups of {grouping}, so their "
        "variance cannot be estimated. Terms that compare them have no tests, and predictions no "
        "limits.",
        meaning="A split plot has no more whole plots than whole-plot coefficients.",
        remedy="Add groups that repeat a setting, or remove such a term.",
    ),
    "family.separation": caution(
        "critical",
        "There is separation in {name}: the model can exactly match {rows}, where "
        "{proportions:?all trials or none succeed|the count is zero}. So there is no finite "
        "estimate of {terms:few}, and any value that is shown is arbitrary. The tests of terms "
        "still hold roughly.",
        meaning="The likelihood has no maximum, so some coefficients are infinite.",
        remedy="Remove terms, or for finite estimates use Firth's method.",
        python="firth=True",
        flag="--firth",
        explains=("family.few_events",),
    ),
    "family.overdispersed": caution(
        "major",
        "There is overdispersion in {subject}, so p-values and intervals are too optimistic.",
        figures="{dispersion:3} times the variance that the {distribution} distribution allows, "
        "{pvalue:p}",
        meaning="Counts or proportions vary about the model more than their family allows.",
        remedy="{misfit:?The replicates show no such excess, so first add terms. If it remains|"
        "Unless terms are missing}, estimate the dispersion by quasi-likelihood"
        "{counts:?, or fit the negative binomial}.",
        python="update(family='quasi{family}'){counts:? or 'negative_binomial'}",
        flag="--family quasi{family}{counts:? or --family negative_binomial}",
    ),
    "family.not_overdispersed": finding(
        "There is no significant overdispersion in {subject}.",
        figures="dispersion {dispersion:.2f}, {pvalue:p}",
        meaning="Pearson's test finds no more variance than the family allows.",
    ),
    "family.few_events": caution(
        "minor",
        "With so few events, effects on {subject} are overstated and the p-values somewhat too "
        "small.",
        figures="only {events:,.0f} {proportions:?of the rarer outcome|counted in all} for "
        "{coefficients} coefficients",
        meaning="There are fewer than five events for each coefficient.",
        remedy="Firth's method corrects that.",
        python="firth=True",
        flag="--firth",
    ),
    "family.very_skewed": caution(
        "minor",
        "With runs of {subject} so skewed, p-values are somewhat too small, and a true run is "
        "too often called an outlier.",
        figures="a coefficient of variation of {cv:.0%}",
        meaning="A gamma response has a coefficient of variation above 63%.",
        remedy="Check any borderline result by fitting the logarithm without a family, or add "
        "replicates and fit their means.",
    ),
    "errors.few_df": caution(
        "minor",
        "Some standard errors of {subject} rest on very few residuals, so the intervals are wide "
        "and the tests have little power.",
        figures="{df:.1f} degrees of freedom",
        meaning="A robust standard error has fewer than four degrees of freedom.",
        remedy="Replicate the runs, or assume a constant variance if the residuals allow it.",
        python="errors='constant'",
        flag="--errors constant",
    ),
    "errors.few_replicates": caution(
        "major",
        "Weights from as few as {replicates} replicates are noisy, so the p-values of {name} may "
        "be too small and the intervals too narrow.",
        meaning="Weights were estimated from fewer than five replicates of some point.",
        remedy="Make five or more replicates of each point, or use robust standard errors.",
        python="errors='hc3'",
        flag="--errors hc3",
    ),
    "errors.drift": caution(
        "major",
        "The residuals of {subject} drift, so even intervals that allow for serial correlation "
        "may be too narrow.",
        figures="autocorrelation {autocorrelation:.2f}",
        meaning="The autocorrelation is so high that no standard error allows for it.",
        remedy="Add a term for time or for blocks.",
    ),
    "correlation.assumed_zero": fact(
        "The errors of {pairs} are taken to be uncorrelated, since the fits share too few "
        "independent runs to tell.",
        meaning="The correlation of two responses' errors could not be estimated.",
    ),
    "delta.zero_error": caution(
        "major",
        "The standard error is zero for {name:#value|values} {name}. Except for a constant, that "
        "means that the linear approximation fails there.",
        meaning="A function of the estimates is flat at them, so the delta method sees no error.",
        remedy="Use the bootstrap.",
        python="bootstrap()",
    ),
    "statsmodels.gaps": fact(
        "statsmodels left out {count} of {total} rows for gaps.",
        meaning="The result that was adopted had been fitted without some rows of its table.",
    ),
    "transform.small_constant": caution(
        "major",
        "The constant in {name}, {constant:3}, decides the answer. It puts the {zeros} "
        "{zeros:#zero|zeros} of {column} far from all its other values, which start at {least:3}.",
        remedy="Take a square root instead, or fit counts in a family. Failing that, add about "
        "half the least positive value, and check that the answer survives other constants.",
        meaning="Zeros under a logarithm were shifted by a constant far below the other values.",
        explains=("run.outlier", "boxcox.suggested"),
    ),
    "units.rate": fact(
        "Values of {name} are per unit of {exposure}.",
        meaning="Predictions of a count with an exposure are rates.",
    ),
    "units.share": fact(
        "Values of {name} are shares of {trials}, from 0 to 1.",
        meaning="Predictions of a count of successes are proportions.",
    ),
    "new_run.size": fact(
        "A new run is taken to have {column} = {size:6}"
        "{given:?|, like a typical run of the experiment}.",
        meaning="The exposure, trials or weight of the new run: as given, or else the median.",
    ),
    "new_run.size_assumed": caution(
        "minor",
        "The prediction limits are for a typical run, with {column} = {size:6}.",
        remedy="For a run of another size, give the points a column {column}.",
        meaning="The runs differ in exposure, trials or weight, and the points give none.",
    ),
    "new_run.new_group": fact(
        "A new run is taken to come from a new {groups}.",
        meaning="The limits for a new run include the variation between random groups.",
    ),
    "new_run.average_block": fact(
        "A new run is taken to be made in an average {blocks}.",
        meaning="The limits for a new run leave out the variation between fixed blocks.",
    ),
    "units.median": fact(
        "Predictions of {name} are medians, from a fit of {label}.",
        meaning="A prediction that is transformed back is a median, and no mean.",
    ),
}
