"""The paper's two auction tables, and the policy against methods that learn nothing."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Literal

from jsonargparse.typing import PositiveInt

from lef._evaluation import methods, scores
from lef._evaluation.baselines import Answer
from lef._evaluation.baselines.mip import solve_mip
from lef._evaluation.curves import convergence
from lef._evaluation.report import Block, Records
from lef._evaluation.runs import default_plan, run
from lef._evaluation.samples import Sample, Sampled
from lef._evaluation.studies.anytime import anytime
from lef._evaluation.studies.controls import against_controls
from lef._evaluation.study import Context, Seconds
from lef._problem import Problem
from lef._solve import solve_with
from lef._tasks.auction.instances import LARGE_AUCTION

_COLUMNS = ("Objective", "Gap", "Gap before repair", "Seconds", "Speed-up", "Skipped")


@dataclass(frozen=True, kw_only=True)
class Auctions(Sampled):
    title = "Combinatorial auctions"

    solvers: list[Literal["SCIP", "HiGHS", "CP-SAT"]]  # as in the paper, on the small set only
    time_limit: Seconds  # for each of those solvers, and for LEF's search
    large_count: PositiveInt | None = None  # at most, in the large set: plain ADMM is slow there
    controls: bool = True  # whether to sweep the unlearned methods, at the middle size
    # The time limits of an anytime comparison, at the largest size.
    limits: list[Seconds] = field(default_factory=list)

    def run(self, context: Context) -> Iterator[Block]:
        samples, records = self.samples(context), []
        small = [sample for sample in samples if sample.size < LARGE_AUCTION]
        large = [
            replace(s, instances=s.instances[: self.large_count]) for s in samples[len(small) :]
        ]
        for name, part in {"Regular": small, "Large": large}.items():
            if part:
                scored = [row for sample in part for row in self._score(sample, context)]
                columns = (*_COLUMNS, "Solution difference", "Accuracy")
                note = self._note(part, context)
                yield scores.table(f"{name} auctions by bids", scores.means(scored), columns, note)
                records += scored
        if self.controls:
            yield from against_controls([samples[(len(samples) - 1) // 2]], ["fast"], context)
        if small:  # the paper's networks are slow, so only the convergence study plots them
            quick = methods.warm_policies(replace(self, network_limit=0), small[0], context)
            yield convergence(small[0], quick, context)
        yield from anytime(samples[-1:], self.limits, context)
        yield Records("Runs", records)

    def _score(self, sample: Sample, context: Context) -> Iterator[scores.Row]:
        policies = methods.warm_policies(self, sample, context)
        timed = sample.size < LARGE_AUCTION and self.solvers

        def answers(problem: Problem) -> dict[str, Answer]:
            found = methods.run_methods(problem, policies, context)
            return found | (self._under_the_limit(problem, context) if timed else {})

        for each in sample.measured(
            "Solving", context, answers, methods.warming(policies, context)
        ):
            yield from scores.score(sample, *each)

    def _under_the_limit(self, problem: Problem, context: Context) -> dict[str, Answer]:
        plan, limit = default_plan(problem, context), self.time_limit
        solve_with(problem, replace(plan, time_limit=0.05))  # loads the search's kernels
        answers: dict[str, Answer] = {"default": run(problem, replace(plan, time_limit=limit))}
        answers |= {solver: solve_mip(solver, problem, limit) for solver in self.solvers}
        return {f"{name}, {limit:g} s": answer for name, answer in answers.items()}

    def _note(self, samples: list[Sample], context: Context) -> str:
        notes = [scores.sample_note(samples), scores.AGAINST_PLAIN, methods.NOTE]
        notes.append(
            "Plain ADMM is only rounded; the rest of ours are repaired and completed greedily. "
            "Answers that break a row are counted in the note and left out of the means."
        )
        if self.solvers and samples[0].size < LARGE_AUCTION:
            notes.append("SCIP has its default branching; HiGHS and CP-SAT have two threads.")
        return " ".join([*notes, methods.policy_note(self, samples, context)])
