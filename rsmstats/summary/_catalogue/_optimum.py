"""Optima and frontiers."""

from rsmstats.summary._catalogue._entry import Entry, caution, finding, untested

_AMONG = "{constrained:? over the others that meet the constraints}"
_JOINTLY = "{tests:#|, allowing for {tests} tests}"
_NOT_SIGNIFICANT = ("model.not_significant",)

_SUPPORT = {
    "optimum.no_evidence": finding(
        f"The runs give no evidence for any setting{_AMONG}: the factors have no significant "
        f"effect on {{responses:or}}{_JOINTLY}.",
        meaning="The settings have no significant effect on any response in the objective.",
    ),
    "optimum.not_established": finding(
        f"The runs cannot establish any setting{_AMONG}: with more candidate terms than they can "
        f"fit, chance alone could explain the effects on {{responses:or}}{_JOINTLY}.",
        meaning="The terms were chosen from too many to fit, and their effects may be chance.",
    ),
    "optimum.cannot_tell": finding(
        "The runs cannot tell whether any setting is better than another{constrained:? that meets "
        "the constraints}: the effects on {responses} cannot {partly:?all }be tested{lenth:?, and "
        "by Lenth's method none stands out from the rest}.",
        meaning="Some effects on the objective have no test, and no other is significant.",
    ),
    "optimum.unsupported": caution(
        "critical",
        "The settings predicted to be best may reflect only the noise in {name}.",
        remedy="Before acting on them, add replicates or vary the factors more widely.",
        meaning="The runs were tested for any effect on the objective, and none was shown.",
        false_alarms="It is never raised on a strong peak, but on a weak one in 35% to 88% of "
        "experiments. On pure noise it is rightly raised in 94% to 96% (advice benchmark).",
        explains=_NOT_SIGNIFICANT,
    ),
    "optimum.unverified": caution(
        "critical",
        "The settings predicted to be best rest on untested effects on {name}.",
        remedy="Before acting on them, add runs or remove terms, so that the error can be "
        "estimated.",
        meaning="The recommendation rests on effects that could not be tested.",
        explains=(*_NOT_SIGNIFICANT, "fit.saturated", "groups.no_variance"),
    ),
    "optimum.no_effect": caution(
        "major",
        "The settings have no significant effect on {subject}, so differences in "
        "{name:#its|their} predictions may be only noise.",
        figures="{pvalue:p}",
        remedy="Check that the choice of settings does not hang on {name:#it|them}.",
        meaning="One of the responses in the goals or limits may not depend on the settings.",
        explains=_NOT_SIGNIFICANT,
    ),
    "optimum.effects_untested": untested(
        "The effects of the settings on {name} cannot be tested.",
        meaning="A response in the goals or limits has no test of the settings' effects.",
    ),
    "optimum.whole_plots_untested": untested(
        "The evidence on {name} comes from comparisons within groups. The effects that compare "
        "groups{factors:?, such as {factors:#that|those} of {factors},} cannot be tested, so that "
        "part of the recommendation may be noise.",
        meaning="Only the subplot effects of a split plot could be tested.",
    ),
    "optimum.by_lenth": finding(
        "No runs are left to estimate the error of {name}, but by Lenth's method its largest "
        "effect stands out from the rest ({pvalue:p}). The settings of factors with small effects "
        "may be noise.",
        meaning="A saturated two-level design supports the optimum by Lenth's simultaneous test.",
    ),
}

_OPTIMUM = {
    "optimum.best": finding(
        "The {maximize:?highest|lowest} predicted {name}{constrained:? that meets the constraints}"
        " is {estimate}, at {point}{unmeasured:?, but that is beyond what the runs could measure}.",
        meaning="The best predicted value, and its settings.",
    ),
    "optimum.nearest_target": finding(
        "The predicted {name} is nearest to its target, {estimate}, at {point}.",
        meaning="The prediction that is nearest to the target, and its settings.",
    ),
    "optimum.median": finding(
        "The predictions of {name} are medians, since {fitted} was fitted."
        "{mean:? The mean of {name} there is {mean}.}",
        meaning="A transformed response is reported in its own units, as a median.",
    ),
    "optimum.own_scale": finding(
        "On its own scale, the {affine:?value|median} of {name} there is {estimate}."
        "{mean:? The mean of {name} there is {mean}.}",
        meaning="The prediction of a transformed response, turned back to its own units.",
    ),
    "optimum.binding": finding(
        "The binding {limits:#constraint is|constraints are} {limits}.",
        meaning="The constraints that hold the optimum back.",
    ),
    "optimum.guaranteed": finding(
        "With {level:percent} confidence, {content:?at least {content:percent} of runs meet|"
        "{new_run:?one new run|the true response} meets} all the "
        "inequalities at these settings, allowing for how they were chosen.",
        meaning="The margins hold for all the inequalities together, at the chosen settings.",
    ),
    "optimum.confidence_not_reached": caution(
        "major",
        "No setting meets the inequalities{content:? in {content:percent} of runs} with "
        "{level:percent} confidence, allowing for its choice. These settings are the safest, and "
        "reach "
        "{reached:?{reached:percent}|almost none}.",
        remedy="Relax a limit, accept the lower confidence, or add runs near these settings.",
        meaning="The margin for the stated confidence leaves nothing feasible.",
    ),
    "optimum.pointwise_margin": caution(
        "minor",
        "Each inequality on a response has the margin of a one-sided {level:percent} limit for "
        "{content:?{content:percent} of runs|{new_run:?one new run|the true response}}. "
        "The settings were chosen to use up that "
        "margin, so the real chance of meeting a binding one may be much lower.",
        remedy="For a level that holds at the chosen settings, use the default margin.",
        python="pointwise=False",
        flag="without --pointwise",
        meaning="The margins hold for settings fixed beforehand, and not for the chosen ones.",
    ),
    "optimum.noise_chosen": caution(
        "major",
        "The search chose the {name:#setting|settings} of {name}, which {name:#was|were} declared "
        "to be noise. The answer is the best case, and does not hold as the noise varies.",
        remedy="Hold numeric noise at its usual value, or optimise a robust model. To average over "
        "labels, make them blocks.",
        python="hold=, RobustModel or blocks=",
        flag="--hold, --noise or --block",
        meaning="The search treated a noise factor as one that can be set.",
    ),
    "optimum.after_reduction": finding(
        "The interval of the best value allows for the choice of terms and settings."
        "{dropped:? It holds at {dropped}, as a dropped factor may still have an effect.}",
        meaning="The interval comes from the model as it was before its terms were chosen.",
    ),
    "optimum.goals_met": finding("Every goal is met.", meaning="The optimum meets every goal."),
    "optimum.goals_missed": finding(
        "It misses {goals}.", meaning="The goals that the optimum misses, and by how much."
    ),
    "optimum.tied": finding(
        "Other settings are just as good; this one is the nearest to the design's centre.",
        meaning="The model predicts the same value at other settings.",
    ),
    "optimum.leeway": finding(
        "The runs cannot tell the best settings from many others, which have {spans}"
        "{spans:#|, though not in every combination}.",
        meaning="The span of the settings that are not significantly worse than the best.",
    ),
    "optimum.rival_levels": finding(
        "The runs do not show that {best} is better than {others:or}{more:?, or than {more} more}.",
        meaning="Other levels of the categorical factors are not significantly worse.",
    ),
    "optimum.next_best": finding(
        "The next best local optimum has {name} {value}, at {point}.",
        meaning="The second best local optimum.",
    ),
    "optimum.best_run": finding(
        "The best run that meets the same limits has {observed:?observed|predicted} {name} "
        "{value}, at {point}.{bounds:? Its {bounds} is only a limit.}",
        meaning="The best of the runs that were made, for comparison.",
    ),
    "optimum.no_feasible_run": finding(
        "No run of the experiment {known:?meets|is known to meet} all the constraints and held "
        "settings.",
        meaning="There is no run with which to compare the optimum.",
    ),
    "optimum.extrapolation": caution(
        "major",
        "The {safest:?safest point|optimum} is an extrapolation: {reasons}.",
        remedy="Confirm it with new runs.",
        meaning="The recommended settings lie outside the region of the runs.",
    ),
    "optimum.untried_blend": caution(
        "major",
        "The best blend is within the bounds, but no run combines the components as it does, so "
        "it is an extrapolation.",
        remedy="Confirm it with new runs.",
        meaning="The best blend is far from every blend that was run.",
    ),
    "optimum.target_out_of_reach": caution(
        "major",
        "The target of {target:6} for {name} is out of reach, by {gap}.",
        remedy="Relax the target or the constraints, or experiment over a wider region.",
        meaning="No setting is predicted to reach the target.",
    ),
    "optimum.on_edge": caution(
        "minor",
        "The optimum lies on the edge of the region searched{limits:? ({limits})}"
        "{sparse:?, where the runs thin out}, so better settings may lie beyond it.",
        remedy="If the factors can go further, make the next runs there.",
        meaning="A limit of the region holds the optimum back.",
    ),
    "optimum.no_margin": caution(
        "major",
        "{limits} {limits:#binds|bind} on the estimates, so the true response is at least as "
        "likely to break the limit as to meet it.",
        remedy="Leave a margin for the error of the fit.",
        python="confidence=0.9",
        flag="--confidence 0.9",
        meaning="A limit on a response is only just met by its prediction.",
    ),
    "optimum.not_converged": caution(
        "major",
        "The solver did not confirm convergence: the point is feasible, but may not be best.",
        remedy="Search from more starts.",
        python="n_starts=100",
        meaning="Neither the solver's stopping rule nor the optimality conditions were met.",
    ),
    "optimum.rough_interval": caution(
        "major",
        "The interval of the best value is only a rough guide, because the runs cannot fit all "
        "the terms from which the model was chosen.",
        remedy="Confirm the settings with new runs.",
        meaning="The interval cannot fully allow for the choice of terms.",
    ),
    "optimum.infeasible_resamples": caution(
        "major",
        "No setting was feasible in {lost} of {resamples} resamples, which the bootstrap limits "
        "leave out. The true problem may have no solution.",
        remedy="Relax the constraints, or add runs.",
        meaning="The constraints could not be met in some bootstrap resamples.",
    ),
    "optimum.unstable_level": caution(
        "minor",
        "{levels} is best in only {share:.0%} of the resamples.",
        remedy="Compare it with the other levels in new runs.",
        meaning="The best level of a categorical factor changes between resamples.",
    ),
}

_FRONTIER = {
    "frontier.ends": finding(
        "The best {first} alone gives {first_end}. The best {second} alone gives {second_end}.",
        meaning="The two ends of the trade-off.",
    ),
    "frontier.no_trade_off": finding(
        "There is no trade-off: one setting is best for both, giving {best}.",
        meaning="One setting is best for both objectives.",
    ),
    "frontier.knee": finding(
        "The knee, where the trade-off turns, gives {knee}.",
        meaning="The point of the frontier that is farthest from the line between its ends.",
    ),
    "frontier.extrapolation": caution(
        "major",
        "{count} of the frontier's {points} points {count:#lies|lie} outside the region of the "
        "runs.",
        remedy="Confirm any such extrapolation with new runs.",
        meaning="Part of the frontier is an extrapolation.",
    ),
    "frontier.infinite_band": caution(
        "minor",
        "Where a band is infinite, that {name} may be out of reach at any setting.",
        remedy="Choose among the points whose bands are finite.",
        meaning="In some resamples no setting reached a point's value of the second objective.",
    ),
}

ENTRIES: dict[str, Entry] = _SUPPORT | _OPTIMUM | _FRONTIER
