"""Policies on tasks that they were not trained on: as they are, and after fine-tuning."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import product

from lef._evaluation import scores
from lef._evaluation.report import Block, Records
from lef._evaluation.runs import default_plan, published_plan
from lef._evaluation.samples import Sampled
from lef._evaluation.studies.training import Options, train
from lef._evaluation.studies.variants import compare
from lef._evaluation.study import Context
from lef._fixing import Policy
from lef._plan import Plan
from lef._policies import shipped_names
from lef._problem import Problem
from lef._runs.dashboard import fetch_checkpoint

_COLUMNS = ("Gap", "Standard error", "Gap before repair", "Fixed", "Iterations", "Speed-up")
_POLISH = {"Gap on fast schedule": False, "Gap of default solve": True}


@dataclass(frozen=True, kw_only=True)
class Sources:
    """The policies to compare. Each is a shipped name, a path or wandb:ARTIFACT."""

    title = "Transfer between tasks"

    policies: list[str] | None = None  # by default all that are shipped; --ckpt adds one
    fine_tune: list[str] = field(default_factory=list)  # these are first trained on the task
    training: Options = field(default_factory=dict)  # options of `lef train` for the fine-tuning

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
                for column, polish in _POLISH.items():
                    chosen[f"{name}: {column}"] = default_plan(
                        problem, context, policy=policy, polish=polish
                    )
            return chosen

        records = [row for sample in samples for row in compare(sample, plans, context)]
        rows = {(row["Size"], row["Method"]): row for row in scores.means(records)}
        for sample, name, column in product(samples, policies, _POLISH):
            rows[sample.size, name][column] = rows.pop((sample.size, f"{name}: {column}")).get(
                "Gap"
            )
        note = (
            f"{scores.sample_note(samples)} Only the default "
            f"solve polishes; the columns before the last two use the published schedule. "
            f"{scores.AGAINST_PLAIN}"
        )
        title = f"Policies on {context.task}, by what they were trained on"
        yield scores.table(title, list(rows.values()), (*_COLUMNS, *_POLISH), note)
        yield Records("Runs", records)
