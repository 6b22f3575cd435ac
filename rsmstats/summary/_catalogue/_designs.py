"""Designs, and their evaluation."""

from rsmstats.summary._catalogue._entry import Entry, caution, fact, finding

_WITHIN_RANGE = "The inscribed design and the face-centred one stay within the factors' ranges."
_WHOLE_PLOT_TERMS = "{factors:?{factors}|the whole-plot terms}"

_DESIGN = {
    "design.size": finding(
        "The design has {runs} runs of {components:?{components} "
        "{components:#component|components}{factors:? and }}{factors:?{factors} "
        "{factors:#factor|factors}}{blocks:? in {blocks} blocks}"
        "{made:?, of which {made} are made already}.",
        meaning="The numbers of runs, factors and blocks.",
    ),
    "design.mixture": finding(
        "In every run, {components} add up to {total:10}.",
        meaning="The components of a mixture, and their total.",
    ),
    "design.implied_bounds": finding(
        "The other bounds and limits leave only {ranges}.",
        meaning="The components that cannot reach their stated bounds.",
    ),
    "design.split_plot": finding(
        "It is a split plot, with {plots} whole plots of {smallest}{largest:? to {largest}} runs "
        "and a variance ratio taken as {ratio}.",
        meaning="The number and size of the whole plots.",
    ),
    "design.reset_factors": finding(
        "Set {factors} afresh for each whole plot, even where the setting stays the same.",
        meaning="How to run the factors that are hard to change.",
    ),
    "design.resolution": finding(
        "The two-level runs have resolution {resolution}{generators:?, from {generators}}.",
        meaning="The resolution of a fraction, and its generators.",
    ),
    "design.model": finding(
        "It is meant for the model {formula}.", meaning="The model that the design supports."
    ),
    "design.fit_options": finding(
        "Fit it with {options}.", meaning="The options that the fit of this design needs."
    ),
    "design.constraints": finding(
        "The runs meet {limits}.", meaning="The constraints within which the runs were chosen."
    ),
    "design.axial_distance": finding(
        "The axial distance is alpha = {alpha:5}{rule:? ({rule})}.",
        meaning="The coded distance of a composite design's axial runs.",
    ),
    "design.orthogonal_blocks": finding(
        "The blocks are orthogonal to the model.", meaning="The blocks cost no precision."
    ),
    "design.block_efficiency": finding(
        "The blocks keep {efficiency:percent} of the D-efficiency.",
        meaning="The precision that is left after blocking.",
    ),
    "design.antithetic_blocks": finding(
        "Block 1 uses common random numbers, and block 2 their antithetic counterparts.",
        meaning="Schruben and Margolin's assignment of random streams.",
    ),
    "design.replicated": finding(
        "Each run is made {times} times.", meaning="The whole design is replicated."
    ),
    "design.crossed": finding(
        "Each of {control} control runs meets each of {noise} noise runs.",
        meaning="The sizes of the inner and outer arrays.",
    ),
    "design.outside_bounds": caution(
        "critical",
        "Runs at {settings} are outside the bounds.",
        remedy=_WITHIN_RANGE,
        python="inscribed=True, or alpha='face'",
        flag="--inscribed, or --alpha face",
        meaning="Some runs break the hard limits of a factor.",
    ),
    "design.negative_settings": caution(
        "major",
        "Check that negative settings are possible: {settings}.",
        remedy=_WITHIN_RANGE,
        python="inscribed=True, or alpha='face'",
        flag="--inscribed, or --alpha face",
        meaning="A factor with a positive range is negative in some runs.",
    ),
    "design.saturated": caution(
        "major",
        "No runs are left to estimate the noise, so no term can be tested.",
        remedy="Add runs, or replicate some.",
        meaning="The model leaves no degrees of freedom for error.",
    ),
    "design.no_center_runs": caution(
        "critical",
        "The squares cannot all be estimated without centre runs.",
        remedy="Add some.",
        python="center=",
        flag="--center",
        meaning="All the runs of each block are equally far from the centre.",
    ),
    "design.too_few_runs": caution(
        "critical",
        "Even the main effects need {needed} runs to be estimated.",
        remedy="Ask for more runs.",
        meaning="The design has fewer runs than a first-order model has coefficients.",
    ),
    "design.one_at_a_time": caution(
        "minor",
        "No interaction can be estimated, and a factorial of this size is more precise.",
        remedy="Prefer a fractional factorial, unless the factors must change one at a time.",
        meaning="The design changes one factor at a time.",
    ),
    "design.confounded_blocks": caution(
        "major",
        "The blocks are confounded with {terms}.",
        remedy="If such an interaction may matter, use fewer blocks or more runs.",
        meaning="Some two-factor interactions cannot be told from the blocks.",
    ),
    "design.unused_factors": caution(
        "minor",
        "The model lacks {factors}, so the runs hold {factors:#it|them} fixed.",
        remedy="To study {factors:#it|them}, add {factors:#a term|terms} to the model.",
        meaning="An optimal design does not vary a factor that its model lacks.",
    ),
    "design.no_whole_plot_error": caution(
        "major",
        "No degrees of freedom are left for the error between whole plots, so "
        f"{_WHOLE_PLOT_TERMS} cannot be tested.",
        remedy="Use more whole plots, or replicate the design.",
        meaning="The model uses up every difference between the whole plots.",
    ),
    "design.few_whole_plots": caution(
        "minor",
        "The error between whole plots has only {df} {df:#degree|degrees} of freedom, so tests of "
        f"{_WHOLE_PLOT_TERMS} will be weak.",
        remedy="Use more whole plots, or replicate the design.",
        meaning="The whole-plot error rests on very few degrees of freedom.",
    ),
    "design.no_subplot_error": caution(
        "major",
        "No degrees of freedom are left for the error within whole plots.",
        remedy="Add runs to them.",
        meaning="The model uses up every difference within the whole plots.",
    ),
}

_EVALUATION = {
    "design.estimable": finding(
        "Every term can be estimated.", meaning="The runs support the model."
    ),
    "design.not_estimable": finding(
        "These runs cannot estimate the model.", meaning="The runs do not support the model."
    ),
    "design.aliased": caution(
        "critical",
        "Some terms cannot be estimated: {terms:few}.",
        remedy="Remove terms, or add runs.",
        python="augment_optimal",
        meaning="Some terms are aliased with others, or are zero in every run.",
    ),
    "design.error_df": finding(
        "The {runs} runs leave {df} degrees of freedom for error: {lack_of_fit} for lack of fit "
        "and {pure_error} for pure error.",
        meaning="The degrees of freedom for error, and their parts.",
    ),
    "design.stratum_df": finding(
        "The {runs} runs leave {df} degrees of freedom for error: {between} between whole plots "
        "and {within} within them.",
        meaning="The degrees of freedom for error in each stratum of a split plot.",
    ),
    "design.unbiased": finding(
        "No second-order term outside the model biases an effect in it.",
        meaning="The alias matrix is zero, but for the intercept.",
    ),
    "design.biased": finding(
        "Second-order terms outside the model can bias it: at worst, {term} takes up {weight:3} "
        "times the coefficient of {omitted}.",
        meaning="The largest entry of the alias matrix.",
    ),
    "design.no_replicates": fact(
        "No run is repeated, so lack of fit cannot be tested.",
        meaning="The design gives no estimate of pure error.",
    ),
    "design.optimistic_power": fact(
        "The power of whole-plot terms is too high, by as much as 0.1. In about {chance:.0%} of "
        "experiments the variance between whole plots will be estimated as zero, and their tests "
        "are then more cautious.",
        meaning="Power takes the variance ratio as known, which matters where it is small.",
    ),
    "design.low_power": caution(
        "minor",
        "Power is below {least:percent} for {terms:few}.",
        remedy="If effects of that size matter, add runs or widen the ranges.",
        meaning="An effect of the stated size could easily be missed.",
    ),
}

ENTRIES: dict[str, Entry] = _DESIGN | _EVALUATION
