"""The variants of our solver that the tables compare."""

from collections.abc import Mapping

from lef._evaluation.baselines import Answer
from lef._evaluation.runs import controls, default_plan, published_plan, run, stopped_after, warm_up
from lef._evaluation.samples import Sample, Sampled
from lef._evaluation.study import Context
from lef._fixing import Policy
from lef._policies.rule import ThresholdRule
from lef._problem import Problem

COMPACT, DEFAULT, RULE = "LEF, compact", "default solve", "threshold rule"
NETWORKS = {"mlp": "LEF, no attention", "attention": "LEF, attention", "compact": COMPACT}
_EQUAL_TIME = {COMPACT: "plain, equal time", NETWORKS["attention"]: "plain, attention's time"}
NOTE = (
    "The rows from plain ADMM to the compact policy use the published schedule and no polish. "
    "Equal time is the compact policy's."
)


def warm_policies(study: Sampled, sample: Sample, context: Context) -> dict[str, Policy]:
    """By label: the rule, the paper's networks if the size affords them, and the compact one."""
    networks = NETWORKS if study.affords_networks(sample, context) else ["compact"]
    policies = {RULE: ThresholdRule(), **{NETWORKS[n]: context.policy(n) for n in networks}}
    warm_up(sample.instances[0].load(), policies.values(), context.device)
    return policies


def run_lineup(
    problem: Problem, policies: Mapping[str, Policy], context: Context
) -> dict[str, Answer]:
    """Plain ADMM and its unlearned controls, each policy, and the default solve."""
    plain = controls(problem, context)
    fixing = {
        name: run(problem, published_plan(problem, context, p)) for name, p in policies.items()
    }
    cuts = {
        label: stopped_after(fixing[name].seconds, problem, published_plan(problem, context, None))
        for name, label in _EQUAL_TIME.items()
        if name in fixing
    }
    default = run(problem, default_plan(problem, context))
    return {**plain, **cuts, **fixing, DEFAULT: default}


def policy_note(study: Sampled, samples: list[Sample], context: Context) -> str:
    skipped = study.network_limit and not study.affords_networks(samples[-1], context)
    limit = f" The paper's networks run up to {study.network_limit:,} only." if skipped else ""
    networks = NETWORKS if study.affords_networks(samples[0], context) else ["compact"]
    deltas = (f"{context.policy(n).threshold:g} ({NETWORKS[n]})" for n in networks)
    return f"δ is {', '.join(deltas)}.{limit}"
