"""The settings of the search engine. An operator's own constants are in its file."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from lef._incumbent import Deadline

# A unit of work is about one visit to a matrix entry. Unlike seconds, it repeats from run to run.
WORK_PER_SECOND = 2e8  # on a slow core
SLICE = 4_000_000  # the work between two checks of the deadline


def slices(work: float, deadline: Deadline) -> Iterator[int]:
    """`work` in pieces, for as long as there is time."""
    while work > 0 and not deadline.expired():
        yield int(min(work, SLICE))
        work -= SLICE


@dataclass(frozen=True)
class SearchParams:
    """How the engine shares out effort, how long one pass is, and how fixing is loosened.

    Attributes:
        disabled: The names of the operators that are switched off.
        core_share: The share of an operator that asks for a whole core, when none is to spare.
        success_bonus: The extra shares of an operator that made all of the latest improvements,
            for each share of its own.
        success_memory: How much of that record is kept at each new improvement.
        success_half_life: The share of all effort so far that an operator uses to halve its record.
        leader_bonus: The extra shares of the operator that gains fastest, for each share that all
            operators have together.
        notable_gain: The share of the gap that it must be on course to close for the full bonus.
        rate_memory: How much of an operator's rate of gain is kept from one step to the next.
        idle_steps: The steps without a gain after which its rate counts as zero.
        repair_work: The work after which one pass gives up on finding a solution.
        polish_work: One pass ends once it has done this much work without a worthwhile gain.
        polish_overtime: The most work that such gains can add to it.
        worthwhile_gain: The share of the cost that makes a gain worthwhile.
        fixing_waste: The share of a time limit that fixing may use without improving the answer.
        fixing_growth: The factor by which the free variables grow when fixing is loosened.
        least_free: The fewest variables that fixing leaves free in a binary model.
        most_free: The share of free variables beyond which fixing saves no time, and ends.
    """

    disabled: frozenset[str] = frozenset()
    core_share: float = 10.0
    success_bonus: float = 4.0
    success_memory: float = 0.8
    success_half_life: float = 0.05
    leader_bonus: float = 3.0
    notable_gain: float = 0.03
    rate_memory: float = 0.4
    idle_steps: int = 3
    repair_work: float = 1250 * SLICE
    polish_work: float = 60 * SLICE
    polish_overtime: float = 60 * SLICE
    worthwhile_gain: float = 0.01
    fixing_waste: float = 0.1
    fixing_growth: int = 2
    least_free: int = 100
    most_free: float = 0.7

    def for_a_part(self) -> "SearchParams":
        """For a restricted model's search. Disabling "highs" applies only to the whole model."""
        return replace(self, disabled=self.disabled - {"highs"})
