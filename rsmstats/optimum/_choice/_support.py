"""Whether the runs support any choice of settings, and the notes that say so."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

from rsmstats.models._interface import curved_pvalue_of
from rsmstats.optimum._choice._effects import EffectTest, effect_test
from rsmstats.optimum._choice._unreduced import Unreduced
from rsmstats.optimum._run_evidence import LEVEL, responses_behind
from rsmstats.optimum._solver._constrained_problem import Problem
from rsmstats.summary._catalogue._items import item
from rsmstats.summary._note import Note, note
from rsmstats.summary._phrase import worded


@dataclass(frozen=True)
class Support:
    """The tests of the settings' effects on the surfaces behind the goals and the limits."""

    #: By response. It is None where no test can be made.
    tests: dict[str, EffectTest | None]
    #: The responses on which the objective wholly rests; none if it needs no evidence.
    decisive: tuple[str, ...]
    constrained: bool
    #: The decisive responses whose centre runs show curvature that the model lacks.
    curved: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, problem: Problem, full: Unreduced, aims: Collection[str], used: Collection[str]
    ) -> "Support":
        """Test the `used` names, among which `aims` are those in the objective."""
        model = problem.model
        if not len(problem.space.free) and len(problem.holds) == 1:  # nothing is being chosen
            return cls({}, (), bool(problem.stated))
        # A response in its own units stands for the one that was fitted, whose cautions it covers.
        responses = model._source.responses
        tests: dict[str, EffectTest | None] = {
            worded(name, data=responses[name].label): effect_test(problem, full, name)
            for name in responses_behind(model, used)
        }
        # A factor in the objective changes it for certain.
        decisive = () if set(aims) & set(model.factors) else responses_behind(model, aims)
        fits = {name: model._fits[model._source.responses[name].label] for name in decisive}
        curved = [name for name, fit in fits.items() if curved_pvalue_of(fit) is not None]
        return cls(tests, tuple(decisive), bool(problem.stated), tuple(curved))

    @property
    def supported(self) -> bool:
        """Whether an effect on the objective is significant, with Bonferroni's correction."""
        pvalues = [test.pvalue for name in self.decisive if (test := self.tests[name])]
        return not self.decisive or any(p * len(pvalues) < LEVEL for p in pvalues)

    def verdict(self) -> list[Note]:
        """Return what must be said before any settings: curvature, or that none is supported."""
        first = [note("optimum.curved", responses=self.curved)] if self.curved else []
        if self.supported:
            return first
        tests = {name: test for name, test in self.tests.items() if name in self.decisive}
        whole = {name: test for name, test in tests.items() if test and test.conclusive}
        cautions = [
            note("optimum.unsupported", name, pvalue=whole[name].pvalue)
            if name in whole
            else note("optimum.unverified", name)
            for name in tests
        ]
        methods = {test.method for test in tests.values() if test}
        if untested := [name for name in tests if name not in whole]:
            answer = note(
                "optimum.cannot_tell",
                responses=untested,
                partly="within_groups" in methods,
                lenth="lenth" in methods,
                constrained=self.constrained,
            )
        else:
            answer = note(
                "optimum.not_established" if "selection" in methods else "optimum.no_evidence",
                responses=[
                    item("{name} ({pvalue:p})", name=name, pvalue=test.pvalue)
                    for name, test in whole.items()
                ],
                tests=len(whole),
                constrained=self.constrained,
            )
        return [*first, answer, *cautions]

    def notes(self) -> Iterator[Note]:
        """Say what is in doubt about each response that the verdict does not cover."""
        for name, test in self.tests.items():
            if name in self.decisive and not self.supported:
                continue
            if test is None or (test.pvalue >= LEVEL and not test.conclusive):
                yield note("optimum.effects_untested", name)
            elif test.pvalue >= LEVEL:
                yield note("optimum.no_effect", name, pvalue=test.pvalue)
            elif test.method == "lenth":
                yield note("optimum.by_lenth", name, pvalue=test.pvalue)
            elif test.method == "within_groups":
                factors = test.between_groups
                yield note(
                    "optimum.whole_plots_untested", name, factors=factors, pvalue=test.pvalue
                )
