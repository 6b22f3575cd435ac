"""Models of a mean and a variance."""

from rsmstats.summary._catalogue._entry import Entry, caution, fact, finding

ENTRIES: dict[str, Entry] = {
    "robust.variance": finding(
        "The variance of {name} is {variance} at the centre, of which {residual} is residual. It "
        "{factors:?can be changed through {factors}|is the same at every setting}.",
        meaning="The variance at the centre of the design, and the factors that change it.",
    ),
    "robust.variance_follows_mean": finding(
        "The variance of {name} is {variance} at the centre. It changes with the mean, so every "
        "factor bears on it.",
        meaning="The variance at the centre, for a response with a transform or a family.",
    ),
    "robust.worst_case": finding(
        "At the centre, the mean of {name} may be from {min_mean:5} to {max_mean:5}, and its "
        "variance as high as {max_variance:5} against a nominal {variance:5}.",
        meaning="The extremes of the mean and variance over the plausible laws of the noise.",
    ),
    "robust.noise_estimated": fact(
        "The noise is estimated from {observations} observations. Intervals allow for that, but "
        "not for extremes that so many would seldom show.",
        meaning="The distribution of the noise factors comes from a sample.",
    ),
    "robust.noise_assumed": caution(
        "minor",
        "The spread of the noise was not given, so each noise factor's standard deviation is "
        "taken to be one coded unit: {sd}.",
        remedy="If it is known, give it, or give observations of the noise.",
        python="noise_cov= or noise_data=",
        flag="--noise-data",
        meaning="The variance rests on an assumed spread of the noise factors.",
    ),
    "robust.noise_beyond_runs": caution(
        "major",
        "The noise in {name} has mean {mean} and standard deviation {sd}, but the runs span only "
        "{low} to {high}.",
        remedy="Check that it is given in natural units.",
        meaning="The stated noise reaches well beyond the levels that were run.",
    ),
    "robust.sparse_cells": caution(
        "minor",
        "{sparse} of the {cells} cells hold fewer than {least} observations, so the set's "
        "confidence level is rough.",
        remedy="Use fewer bins, or more observations.",
        meaning="The chi-squared approximation behind the worst case rests on small counts.",
    ),
    "robust.transformed_moments": caution(
        "minor",
        "The mean and variance are those of {name}{falls:?, which falls as {column} rises}.",
        remedy="For those of {column} itself, ask for the scale of the response.",
        python="scale='response'",
        flag="--scale response",
        meaning="The moments are those of a transform, and not of the response.",
    ),
    "robust.unstable_moments": caution(
        "major",
        "{fitted} comes near a value where {name} is infinite, so the mean and variance of {name} "
        "are unreliable where it is large.",
        remedy="Fit another transform, such as the logarithm.",
        meaning="The moments in own units hang on the tail of the inverse transform.",
    ),
    "robust.zero_spread": caution(
        "major",
        "The estimated {name} falls to zero here, which cannot be true.",
        remedy="Do not rely on it; measure the spread at these settings with new runs.",
        meaning="An estimated variance or standard deviation is at its lower limit of zero.",
    ),
    "dual.center": finding(
        "At the centre, {name} has a mean of {mean} and a standard deviation of {sd}.",
        meaning="The two fitted surfaces at the centre of the design.",
    ),
    "dual.transformed": caution(
        "minor",
        "The mean and spread are those of {name}.",
        remedy="A dual response allows for unequal variances, so for own units fit {column} "
        "without the transform.",
        meaning="The dual response is that of a transform, and not of the response.",
    ),
    "dual.excess_scatter": caution(
        "major",
        "The variances scatter about their model more than normal errors would ({pvalue:p}).",
        remedy="Give the model of the spread more terms.",
        python="spread_formula=",
        flag="--spread-formula",
        meaning="The gamma model of the variances lacks fit, or the errors have heavy tails.",
        false_alarms="0% to 1% of 94 experiments with a true model (robust_calibration benchmark).",
    ),
    "dual.least_spread": caution(
        "minor",
        "The least value of the fitted {statistic}, which an optimum seeks out, tends to be too "
        "low.",
        remedy="Quote its confidence interval, or fit a gamma model of the variances.",
        python="spread='gamma'",
        flag="--dual gamma",
        meaning="A least-squares surface of the spread is too low where it is lowest.",
    ),
    "dual.rows_are_points": caution(
        "major",
        "The rows that these cautions name are design points, and not rows of the data: {places}.",
        remedy="Check the runs at those settings, and correct or delete any in the data itself.",
        meaning="The surfaces of a dual response model are fitted to one row a design point.",
    ),
    "dual.biased_spread": caution(
        "major",
        "With so few replicates the fitted {statistic} runs about {bias:.0%} below the true one, "
        "for normal errors. Its least value, which an optimum seeks out, is far too low.",
        remedy="A gamma model of the variances avoids most of that.",
        python="spread='gamma'",
        flag="--dual gamma",
        meaning="Standard deviations and log variances of few replicates are biased low.",
    ),
}
