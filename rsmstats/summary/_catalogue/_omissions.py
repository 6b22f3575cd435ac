"""The steps that `analyze` could not take for some response."""

from rsmstats.summary._catalogue._entry import caution

ENTRIES = {
    "analysis.screening_refused": caution(
        "major",
        "The runs are too few for all the interactions, and screening could not search for them. "
        "{reason} Any interactions that are real can hide or mimic the factors' effects.",
        meaning="A screening design got a model without interactions, as screening was refused.",
        remedy="Fit again with only the factors that matter, and their interactions.",
    ),
    "analysis.unfitted": caution(
        "major",
        "The analysis leaves out {name}, so nothing here says what the settings do to it. {reason}",
        meaning="One response could not be fitted, and no goal or limit needs it.",
        remedy="Check it by other means before you act on the other responses.",
    ),
    "analysis.untransformed": caution(
        "minor",
        "No power was sought for {name}, which {name:#keeps its|keep their} scale. {reason}",
        meaning="Box-Cox was asked for, and applies to only some of the responses.",
        remedy="For another scale, such as the logarithm, write it in the formula.",
    ),
}
