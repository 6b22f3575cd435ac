"""Screening, aliases, and unreplicated designs."""

from rsmstats.summary._catalogue._entry import Entry, caution, fact, finding, untested

_FOLLOW_UP = "screen(...).follow_up()"

ENTRIES: dict[str, Entry] = {
    "screen.active": finding(
        "{factors:#The factor that matters|The factors that matter} for {name} "
        "{factors:#is|are}{doubtful:? most likely} {factors} ({pvalue:p} for any effect, allowing "
        "for the search).{possible:? The runs do not rule out {possible:or}.}"
        "{others:? There is no clear effect of {others:or}.}",
        meaning="The likeliest set of active factors, where some effect is established.",
    ),
    "screen.not_established": finding(
        "No effect on {name} is established: chance alone could explain these runs ({pvalue:p}, "
        "allowing for the search). If anything matters, it is most likely {factors}.",
        meaning="The test of any effect is not significant at 5%, so the likeliest set is a guess.",
    ),
    "screen.curved": finding(
        "The surface of {name} is curved, with the centre {distance} {above:?above|below} the "
        "corners, and {established:?{factors} {factors:#matters|matter}|no other effect is "
        "established} ({pvalue:p}, allowing for the search). Any factor could cause the "
        "curvature, so add axial runs before dropping one.",
        meaning="The answer of a screening whose centre runs lie off the plane of its corners.",
    ),
    "screen.second_order": finding(
        "The likeliest model of {name} also has {terms}.",
        meaning="The interactions and squares in the fit of a screening.",
    ),
    "screen.inconclusive": caution(
        "major",
        "These runs do not show that the factors are idle for {subject} either: small effects, or "
        "many of one size, look like noise.",
        meaning="A screening established no effect, which is no reason to drop factors.",
        remedy="Add runs or widen the ranges before keeping or dropping any factor.",
        python=_FOLLOW_UP,
        explains=(
            "model.not_significant",
            "model.poor_prediction",
            "selection.optimistic",
            "alias.ambiguous",
        ),
    ),
    "screen.rivals": caution(
        "major",
        "The runs leave in doubt whether {subject} depends on {factors:or}.",
        meaning="The odds on a factor's being active, or idle, are less than 3 to 1.",
        remedy="Carry {factors:#it|them} forward too, or add runs that part the rival readings.",
        python=_FOLLOW_UP,
    ),
    "screen.follow_up": finding(
        "The last {runs} runs, in a new block, are those that best tell the rival readings apart. "
        "Once they are made, screen all the runs again, with the blocks.",
        meaning="What the follow-up of a screening is for.",
    ),
    "alias.fraction": fact(
        "The runs are a 1/{denominator} fraction of the two-level factorial in {count} factors, of "
        "resolution {numeral}.",
        meaning="The fraction and the resolution of a regular two-level design.",
    ),
    "alias.ambiguous": caution(
        "major",
        "These runs cannot tell {chains:#a term|some terms} of {subject} from "
        "{chains:#its|their} aliases: {listed}. So the effect, and any advice on settings, may "
        "belong to other factors.",
        meaning="A term that matters has the same column as another of at most two factors.",
        remedy="Unless the aliases can be ruled out, add runs that separate them.",
        python=f"{_FOLLOW_UP}, or designs.fold_over",
    ),
    "alias.partial": fact(
        "Terms that are left out could bias those in the model, with which they are partly "
        "aliased, for {subject}.",
        figures="most of all {term} with {alias}, correlation {correlation:.2f}",
        meaning="In runs too few for all second-order terms, a correlation is 0.3 or more.",
    ),
    "curvature.set_aside": finding(
        "The surface of {name} is curved: the centre lies {distance} {above:?above|below} the "
        "corners. That was taken out of the error to test the model and its factors.",
        meaning="Centre runs that lie off the plane would otherwise hide the other effects.",
    ),
    "optimum.curved": finding(
        "The model cannot locate the best settings: the centre runs show that {responses} "
        "{responses:#is|are} curved, and it has no squares. Add axial runs first.",
        meaning="The objective rests on a model without the curvature that its centre runs show.",
    ),
    "run.suspect": caution(
        "major",
        "The pattern of the small effects points to one bad value, in {rows}, of {subject}.",
        figures="about {size:2} too {high:?high|low}; Bayes factor {bayes_factor:.0f}",
        meaning="Box and Meyer's check of an unreplicated two-level design suspects one run.",
        remedy="Check the settings and the value there. Correct a mistake, or exclude the run if "
        "it is known to be spoilt.",
        python="update(exclude={exclude})",
        flag="--exclude {exclude}",
        false_alarms="0.2% in one design (`screening`)",
    ),
    "lenth.approximate": caution(
        "minor",
        "The effects on {subject} are not independent, as when a run is lost, so Lenth's margins "
        "are approximate.",
        figures="correlations up to {correlation:.2f}",
        meaning="Lenth's method was applied to a two-level design that is not quite orthogonal.",
        remedy="Make the missing runs if an effect is near the margin.",
    ),
    "lenth.untested": untested(
        "Lenth's method cannot judge {terms} for {name}: it needs three effects in a stratum.",
        meaning="Too few effects share a stratum of a split plot to estimate its noise.",
    ),
}
