"""Sequential searches, screening by bifurcation, and estimates of gradients."""

from rsmstats.summary._catalogue._entry import Entry, caution, fact, finding, untested

_NEXT_STEP = "the method's next step needs {needed:d} runs, with {left:d} left for it"
_BOX_WILSON = (
    "{spent:?The budget allows no further design|No further improvement is possible nearby}"
)

# Why a search ended. Each is also the `message` of its result.
_ENDINGS = {
    "search.under_way": finding(
        "The search is still under way.", meaning="The search has not ended."
    ),
    "search.budget_spent": finding(
        "The budget is spent.", meaning="The search used every run that it was allowed."
    ),
    "search.budget_short": finding(
        f"The budget is spent: {_NEXT_STEP}.",
        meaning="The runs that are left do not cover the next step.",
    ),
    "search.budget_short_of_repeats": finding(
        "The budget is spent: it does not cover the runs that must be repeated.",
        meaning="The runs that are left do not cover those that were lost.",
    ),
    "search.budget_too_small": finding(
        f"The budget of {{budget:d}} is too small to leave the start: {_NEXT_STEP}.",
        meaning="The budget does not cover the method's first step.",
    ),
    "search.no_reduction": finding(
        "The budget is spent: the inner loop found no further reduction.",
        meaning="STRONG ran out of runs while it was shrinking its region.",
    ),
    "search.converged": finding(
        "The search has converged: what gain is left nearby is lost in rounding.",
        meaning="No step improves the objective by more than rounding error.",
    ),
    "search.constant": finding(
        "The responses were the same in every run, however far from the start.",
        meaning="The simulator's output never changed.",
    ),
    "search.far_from_start": finding(
        "The search was stopped far from its start.",
        meaning="The search was stopped because its steps kept growing.",
    ),
    "search.below_tolerance": finding(
        "The step has shrunk below the tolerance.", meaning="A direct search met its tolerance."
    ),
    "search.step_vanished": finding(
        "The step has become too small to change the factors.",
        meaning="The step of a stochastic approximation is lost in rounding.",
    ),
    "search.no_better_step": finding(
        "The comparisons show no noise, and no step of any length is better.",
        meaning="STRONG found no better point on a response without noise.",
    ),
    "search.line_searches_failed": finding(
        "No better feasible point was found in {failures} line searches in a row.",
        meaning="GRSM ran out of directions that improve the objective.",
    ),
    "search.no_feasible_point": finding(
        "No feasible point was found near the start.", meaning="GRSM could not begin."
    ),
    "search.kkt_consistent": finding(
        "The KKT test finds the point consistent with an optimum ({pvalue:p}).",
        meaning="GRSM stopped at a point that passed its test of optimality.",
    ),
    "search.cannot_resume": finding(
        "The method could not go on from the journal's best point. {reason}",
        meaning="The method refused the point from which it was to begin afresh.",
    ),
    "search.broke_down": finding(
        "The method broke down: it chose a point that {fault}.",
        meaning="The method asked for a run that cannot be made.",
    ),
    "search.economic_stop": finding(
        "Stopped by the economic rule: over the last {runs:d} runs, each unit spent gained "
        "{gain:2}, which is not significantly more than 1.",
        meaning="Further runs are not shown to pay for themselves.",
    ),
    "box_wilson.first_order": finding(
        _BOX_WILSON + ", and the search has not reached its second-order stage.",
        meaning="The search ended while it was still following planes.",
    ),
    "box_wilson.flat": finding(
        _BOX_WILSON + ". The last quadratic shows no effect of the factors.",
        meaning="The search ended on a quadratic that is not significant.",
    ),
    "box_wilson.on_bound": finding(
        _BOX_WILSON + ". The answer lies on a bound.", meaning="The search ended on a bound."
    ),
    "box_wilson.stationary": finding(
        _BOX_WILSON + ". Canonical analysis of the last quadratic shows a {shape}.",
        meaning="The search ended, and this is the shape of its last quadratic.",
    ),
    "search.ended_before": finding(
        "The search had ended already. It would now take another course, but its answer stands.",
        meaning="A finished journal, as from an earlier release, could not be replayed.",
    ),
    "search.plan_complete": finding(
        "Every planned run is made.", meaning="A screening or a gradient needs no more runs."
    ),
}

_SEARCH = {
    "search.best": finding(
        "The best settings found are {point}{value:?, where {name} is estimated at {value}}"
        "{se:? (standard error {se})}.",
        meaning="The answer of a search, and the estimate of the objective there.",
    ),
    "search.constraint_unmeasured": untested(
        "No run was made at the answer, so it is not known to meet {limits}.",
        meaning="The constraints could not be checked at the answer.",
    ),
    "search.constraint_broken": caution(
        "critical",
        "The constraint {limit} is broken at the answer, by about {amount:3}.",
        remedy="Search again with a tighter limit or a larger budget.",
        meaning="The runs at the answer clearly break a constraint.",
    ),
    "search.constraint_doubtful": caution(
        "major",
        "The constraint {limit} is broken at the answer, by about {amount:3}, although that may "
        "be noise.",
        remedy="Make more runs at the answer.",
        python="final_replications=",
        meaning="The runs at the answer break a constraint, but not significantly.",
    ),
    "search.no_fresh_runs": caution(
        "major",
        "No fresh runs were made at the answer. Its estimate comes from the runs that chose it, "
        "and is likely to be optimistic.",
        remedy="{done:?Make fresh runs there|Finish the search before you quote it}.",
        python="{done:?final_replications=|}",
        meaning="The estimate at the answer has selection bias.",
    ),
    "search.retried": caution(
        "minor",
        "{runs} of the runs failed at first and were retried. If failure depends on the outcome, "
        "the estimates describe only the runs that succeed.",
        remedy="Find out why they failed.",
        meaning="Some runs succeeded only at a later attempt.",
    ),
    "search.restarted": fact(
        "The journal could not be replayed, so after {runs:d} runs the method began afresh from "
        "the best point.",
        meaning="The method did not ask again for the runs that its journal holds.",
    ),
    "search.never_moved": caution(
        "critical",
        "The answer is only the start, since the method could not take its first step.",
        remedy="Raise the budget.",
        meaning="The budget was too small for any search.",
    ),
    "search.cut_short": caution(
        "major",
        "The answer is the last sound point before the method broke down.",
        remedy="Give bounds, or use another method.",
        meaning="The search ended early, at a point that may be far from the optimum.",
    ),
    "search.no_surface": untested(
        "No surface could be fitted round the answer. {reason}",
        meaning="The runs near the answer do not support a local model.",
    ),
    "search.start_kept": caution(
        "major",
        "No point was shown to be better than the start, which is returned.",
        remedy="Unless it is close to an optimum, the noise calls for a larger budget.",
        meaning="The search found no improvement, and returns its start.",
    ),
    "search.no_gain": caution(
        "major",
        "No point was shown to be better than the start.",
        remedy="Unless it is close to an optimum, the noise calls for a larger budget.",
        meaning="The answer is not estimated to be better than the start.",
    ),
    "search.doubtful_gain": caution(
        "major",
        "The runs suggest that the answer is better than the start, but that may be noise.",
        remedy="Compare the two in further runs, or raise the budget.",
        meaning="The gain on the start is under two standard errors.",
    ),
    "search.no_margin": caution(
        "major",
        "No point was shown to meet the constraints on responses with the margin that was asked "
        "for.",
        remedy="Raise the budget, or relax the constraints.",
        meaning="The answer is not significantly inside the constraints.",
    ),
    "search.kkt_reused_runs": caution(
        "minor",
        "No runs were left for a fresh experiment round the answer, so the KKT test reuses those "
        "that chose it and leans towards 'consistent'.",
        remedy="For a fair test, raise the budget.",
        meaning="The test of optimality is not independent of the answer.",
    ),
    "search.flat_factors": caution(
        "minor",
        "The runs hardly pin down {factors}: values far from those given do about as well.",
        remedy="Give bounds, to keep the search to sensible ones.",
        meaning="The objective hardly depends on some factors that have no bounds.",
    ),
    "search.unbounded": caution(
        "critical",
        "The objective seems to improve without limit.",
        remedy="Give bounds or constraints.",
        meaning="The problem seems to have no finite optimum.",
    ),
    "search.huge_responses": caution(
        "minor",
        "Responses beyond {largest:g} in size were all taken as equal.",
        remedy="That suits a penalty for a bad point; otherwise, rescale the response.",
        meaning="Some responses were too large to compute with.",
    ),
    "search.noise_shrinks_step": caution(
        "major",
        "The step also shrinks when noise hides the differences, so the answer may fall short of "
        "the optimum.",
        remedy="Use more replications, or the default method.",
        python="method='auto'",
        meaning="A direct search met its tolerance on a noisy response.",
    ),
    "search.diverged": caution(
        "critical",
        "The search may have diverged.",
        remedy="Try a smaller gain, or give bounds.",
        meaning="A stochastic approximation went so far that its steps are lost in rounding.",
    ),
    "search.stalled": caution(
        "major",
        "{shown:?The search stopped short of the optimum: its last runs show that the objective "
        "still improves steeply beyond the answer|The search may have stopped well short of "
        "the optimum: its runs cannot show that little is left to gain}.",
        remedy="Search on from the answer with {radius:?a larger first radius, so that the gain "
        "from a step stands out from the noise|{default:?|longer steps or }more runs}"
        "{default:?|, or use the default method}.",
        python="{radius:?Strong(radius={radius:g})|{default:?budget=...|method='auto'}}",
        flag="{default:?study ask --budget N|}",
        meaning="The runs show, or cannot rule out, that much is left to gain beyond the answer.",
    ),
    "search.no_step_accepted": caution(
        "major",
        "STRONG accepted no step.",
        remedy="Unless the start is already best, raise the budget, or give as the scale a change "
        "in each factor that moves the response.",
        python="Strong(scale=...)",
        meaning="STRONG never left its start.",
    ),
}

_SCREENING = {
    "bifurcation.important": finding(
        "{count} of the {total} factors clearly {count:#changes|change} {name} by more than "
        "{threshold}: {factors}.",
        meaning="The factors whose effects exceed the threshold.",
    ),
    "bifurcation.none_important": finding(
        "No factor is shown to change {name} by more than {threshold}.",
        meaning="No effect clearly exceeds the threshold.",
    ),
    "bifurcation.undecided": finding(
        "More runs are needed to decide on {factors}.",
        meaning="The factors whose effects may lie on either side of the threshold.",
    ),
    "bifurcation.unresolved": caution(
        "major",
        "The budget ran out before every group was resolved.",
        remedy="Raise the budget.",
        meaning="Some groups that may hold an important factor were not split.",
    ),
    "bifurcation.no_replicates": caution(
        "major",
        "With one replication the effects are taken as exact, ignoring any noise.",
        remedy="If the response is noisy, use more replications.",
        python="replications=",
        meaning="The effects have no standard errors.",
    ),
    "bifurcation.wrong_sign": caution(
        "major",
        "{name} falls with {factors:or}, which may have hidden other factors.",
        remedy="Swap the levels of each factor that lowers it, and screen again.",
        meaning="A group has a negative effect, so effects may have cancelled.",
    ),
    "gradient.slopes": finding(
        "{name} {rising:?rises with {rising}{falling:?, and }}{falling:?falls with {falling}}.",
        meaning="The factors whose slopes differ significantly from zero.",
    ),
    "gradient.flat": finding(
        "No slope stands out from the noise.", meaning="No slope is significant."
    ),
    "gradient.cannot_tell": finding(
        "The runs cannot tell the slopes of {name} from noise.",
        meaning="The slopes have no tests.",
    ),
    "gradient.no_replicates": caution(
        "major",
        "One replication gives no standard errors.",
        remedy="If the response is noisy, use more replications.",
        python="replications=",
        meaning="The slopes were estimated from one replication.",
    ),
}

ENTRIES: dict[str, Entry] = _SEARCH | _ENDINGS | _SCREENING
