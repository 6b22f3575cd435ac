"""Results that are known only to lie beyond a limit."""

from rsmstats.summary._catalogue._entry import caution, fact, finding, untested

ENTRIES = {
    "censored.runs": finding(
        "Of the {total:d} results for {name}, {below:?{below} lay below a limit{above:? and }}"
        "{above:?{above} lay above a limit}: {rows}. The fit allows for that.",
        meaning="Some results are censored, and were fitted by maximum likelihood.",
    ),
    "censored.many": caution(
        "major",
        "With so many results censored for {subject}, the surface leans on normal errors that the "
        "runs cannot check, and its intervals may not hold their level.",
        figures="{share:.0%}",
        meaning="More than a quarter of the runs are censored.",
        remedy="Measure with a lower limit, or test for longer, or compare with another scale.",
    ),
    "censored.barely_estimated": caution(
        "major",
        "Nearly all that could fix {terms} is censored for {name}. {penalized:?So the likelihood "
        "was penalised: the estimates assume that the censored results lie no further beyond their "
        "limits than the spread of all the results suggests|The intervals allow for that, but the "
        "estimates may be far out, and so may any optimum}.",
        meaning="Censoring leaves some contrast under 2% of the information that the design has.",
        remedy="Remove terms, or add runs that can be measured.",
        python="select='aicc'",
        flag="--select aicc",
    ),
    "censored.only_bounded": caution(
        "major",
        "Every run that could fix {terms} is censored for {name}, so the runs give a bound and no "
        "estimate. The figures and intervals come from a penalised likelihood: they assume that "
        "the censored results lie no further beyond their limits than the spread of all the "
        "results suggests.",
        meaning="The censored runs leave a term without an estimate, and a penalty supplies one.",
        remedy="Do not report the size of such a term. To learn it, add runs that can be measured.",
    ),
    "censored.beyond_limit": caution(
        "major",
        "The prediction of {name} {where} is {low:?below|above} {limit:4}, where the runs were "
        "censored. They show only that it is {low:?low|high} in this part of the region: the "
        "figure itself, and the best place within that part, come from the model's shape.",
        meaning="The predicted response lies beyond a limit at which runs were censored.",
        remedy="Report it as beyond the limit, and choose among such settings on other grounds.",
    ),
    "censored.maybe_reversed": caution(
        "major",
        "A 1 or a yes in {name} was taken to mark a run that was stopped. Its name suggests that "
        "it marks one that ended.",
        meaning="The column of marks has a name such as status or event.",
        remedy="If it marks runs that ended, give the opposite marks.",
    ),
    "censored.limit_unused": caution(
        "major",
        "Numbers at or below the detection limit were taken as measured for {subject}, since the "
        "limit applies only to cells such as ND.",
        figures="{count:d} {count:#run|runs}",
        meaning="A detection limit was given and censored nothing, though some results reach it.",
        remedy="If they stand for results that were not detected, write ND in those cells.",
    ),
    "censored.too_few": untested(
        "Only {measured:d} of the results for {name} {measured:#is|are} not censored, and a model "
        "of {size:d} coefficients needs more. Remove terms, or add runs.",
        meaning="The measured runs leave no degrees of freedom for error.",
    ),
    "censored.no_estimate": untested(
        "Every run that could fix {terms} is censored for {name}, so there is no "
        "estimate. Remove a term, or add runs that can be measured.",
        meaning="The censored runs leave a term without a finite estimate.",
    ),
    "censored.lack_of_fit_untested": untested(
        "Lack of fit cannot be tested for {subject}: that needs two measured runs at one "
        "setting, and more measured settings than coefficients.",
        meaning="Censoring leaves no pure error, or nothing to compare it with.",
    ),
    "censored.needs_values": untested(
        "{name} has censored results, which this analysis cannot allow for. An ordinary fit can, "
        "and its terms can then be tested and reduced.",
        meaning="An analysis such as screening needs every result as a value.",
    ),
    "reading.limits": fact(
        "Column {column} has {count:d} {count:#cell|cells} with a limit in place of a value, such "
        "as {text}.",
        meaning="Cells such as <0.05 or ND stay text, and a fit takes them as censored results.",
    ),
}
