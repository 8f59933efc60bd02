"""Policies on tasks that they were not trained on: as they are, and after fine-tuning."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from lef._evaluation import scores
from lef._evaluation.report import Block, Records
from lef._evaluation.runs import default_plan, published_plan
from lef._evaluation.samples import Sampled
from lef._evaluation.studies.training import Options, train
from lef._evaluation.studies.variants import compare
from lef._evaluation.study import Context
from lef._fixing import Policy
from lef._policies import shipped_names
from lef._problem import Problem
from lef._solving.solve import Plan
from lef._training.tracking import fetch_checkpoint

_COLUMNS = ("Gap", "Standard error", "Gap before repair", "Fixed", "Iterations", "Speed-up")
_POLISHED = "Gap of default solve"


@dataclass(frozen=True, kw_only=True)
class Sources:
    """The policies to compare. Each is a shipped name, a path or wandb:ARTIFACT."""

    title = "Transfer between tasks"

    policies: list[str] | None = None  # by default all that are shipped; --ckpt adds one
    fine_tune: list[str] = field(default_factory=list)  # these are first trained on the task
    training: Options = field(default_factory=dict)  # for that

    def labelled(self, context: Context) -> dict[str, Policy]:
        names = shipped_names() if self.policies is None else self.policies
        paths = {name: fetch_checkpoint(name) for name in names}
        if context.checkpoint is not None and context.checkpoint not in paths.values():
            paths[str(context.checkpoint)] = context.checkpoint

        found = {name: replace(context, checkpoint=path).policy() for name, path in paths.items()}
        for name in self.fine_tune:
            tuned = train("fine-tuned", {**self.training, "init-from": name}, context)
            found[f"{name}, fine-tuned"] = replace(context, checkpoint=tuned).policy()
        return {f"{name} (δ = {policy.threshold:g})": policy for name, policy in found.items()}


@dataclass(frozen=True, kw_only=True)
class Transfer(Sources, Sampled):
    def run(self, context: Context) -> Iterator[Block]:
        samples, policies = self.samples(context), self.labelled(context)

        def plans(problem: Problem) -> dict[str, Plan]:
            chosen = {}
            for name, policy in policies.items():
                chosen[name] = published_plan(problem, context, policy)
                chosen[_polished(name)] = default_plan(problem, context, policy)
            return chosen

        records = [row for sample in samples for row in compare(sample, plans, context)]
        rows = {(row["Size"], row["Method"]): row for row in scores.means(records)}
        for sample in samples:
            for name in policies:
                polished = rows.pop((sample.size, _polished(name)))
                rows[sample.size, name][_POLISHED] = polished.get("Gap")
        note = (
            f"{scores.sample_note(samples)} Each checkpoint's compact policy. All but the last "
            f"column use the published schedule and no polish. {scores.AGAINST_PLAIN}"
        )
        title = f"Policies on {context.task}, by what they were trained on"
        yield scores.table(title, list(rows.values()), (*_COLUMNS, _POLISHED), note)
        yield Records("Runs", records)


def _polished(name: str) -> str:
    return f"{name}, default solve"
