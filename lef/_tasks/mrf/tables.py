"""The paper's segmentation table, with masks and convergence curves."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
from jsonargparse.typing import NonNegativeInt

from lef._evaluation import methods, scores
from lef._evaluation.baselines import Answer
from lef._evaluation.curves import convergence
from lef._evaluation.report import Block, Gallery, Records
from lef._evaluation.runs import PLAIN, default_plan, run
from lef._evaluation.samples import Instance, Sample, Sampled
from lef._evaluation.study import Context
from lef._evaluation.timing import fastest
from lef._families.image.family import IMAGE
from lef._families.image.problem import GridProblem
from lef._fixing import Policy
from lef._io.images import Pixels, resize_to
from lef._policies.rule import BlurRule
from lef._problem import Problem
from lef._tasks.mrf.baselines import linear_relaxation, min_cut, spectral_relaxation

_CUT = "min-cut"
_UNLEARNED = {"blur rule, then cut": BlurRule(0.7), "no fixing, then cut": None}
_RULES = {str(rule): rule for rule in IMAGE.rules}  # too many for a table, but the summary has them
_RELAXATIONS = {"spectral relaxation": spectral_relaxation, "linear relaxation": linear_relaxation}
_COLUMNS = ("Energy", "Above min-cut", "Gap", "Seconds", "Speed-up", "Skipped")
_THUMBNAIL = 30_000  # pixels
_PICTURED = 4  # photographs
# Right zeros, right ones, ones that should be zeros, zeros that should be ones.
_COLOURS = np.array([(28, 32, 40), (240, 240, 235), (240, 110, 20), (40, 150, 255)], np.uint8)


@dataclass(frozen=True, kw_only=True)
class Segmentation(Sampled):
    title = "Image segmentation"

    relaxation_limit: NonNegativeInt | None = None  # the largest size that relaxations run on

    def run(self, context: Context) -> Iterator[Block]:
        samples = self.samples(context)
        records: list[scores.Row] = []
        figures: list[Block] = []
        for sample in samples:
            policies = methods.warm_policies(self, sample, context)
            masks = {}
            pictured = sample.instances[:_PICTURED] if sample in (samples[0], samples[-1]) else []
            measure = partial(self._answers, sample.size, policies, context)
            warm_up = methods.warming(policies, context)
            for instance, problem, answers in sample.measured(
                "Segmenting", context, measure, warm_up
            ):
                assert isinstance(problem, GridProblem)
                records += _scored(sample, instance, problem, answers)
                if instance in pictured:
                    masks[instance.name] = _masks(instance, problem, answers)
            if pictured:
                legend = "Against min-cut: orange is wrongly one, blue wrongly zero."
                note = legend if answers[_CUT].feasible else ""
                figures.append(Gallery(f"Masks at {sample}", masks, note))
                figures.append(convergence(sample, policies, context))
        notes = scores.sample_note(samples), scores.AGAINST_PLAIN, methods.NOTE
        note = " ".join([*notes, methods.policy_note(self, samples, context)])
        columns = (*_COLUMNS, "Solution difference", "Accuracy")
        rows = [row for row in scores.means(records) if row["Method"] not in _RULES]
        yield scores.table("Segmentation by pixels", rows, columns, note)
        unlearned = (_CUT, PLAIN, *_RELAXATIONS, *_UNLEARNED, *_RULES)
        yield scores.finding("segmentation", samples[-1], records, methods.DEFAULT, unlearned)
        yield from figures
        yield Records("Runs", records)

    def _answers(
        self, size: int, policies: Mapping[str, Policy], context: Context, problem: Problem
    ) -> dict[str, Answer]:
        relaxed = self.relaxation_limit is None or size <= self.relaxation_limit
        baselines = {_CUT: min_cut, **(_RELAXATIONS if relaxed else {})}
        assert isinstance(problem, GridProblem)
        answers = {name: fastest(partial(method, problem)) for name, method in baselines.items()}
        answers |= methods.run_methods(problem, policies, context)
        for name, policy in (_UNLEARNED | _RULES).items():
            answers[name] = run(problem, default_plan(problem, context, policy=policy))
        return answers


def _scored(
    sample: Sample, instance: Instance, problem: GridProblem, answers: Mapping[str, Answer]
) -> list[scores.Row]:
    rows = scores.score(sample, instance, problem, answers)
    for row in rows:
        if row["Feasible"]:
            row["Energy"] = row.pop("Objective")
            row["Above min-cut"] = scores.gap(problem, row["Energy"], answers[_CUT].objective)
    return rows


def _masks(
    instance: Instance, problem: GridProblem, answers: Mapping[str, Answer]
) -> dict[str, Pixels]:
    size, best = min(problem.n, _THUMBNAIL), answers[_CUT].x
    pictures = {"photograph": resize_to(instance.picture(), _THUMBNAIL)} if instance.picture else {}
    for name, answer in answers.items():
        if (x := answer.x) is not None and name not in _RULES:
            kinds = x if best is None else np.where(x == best, x, 3 - x)
            pictures[name] = resize_to(_COLOURS[kinds.reshape(problem.shape)], size)
    return pictures
