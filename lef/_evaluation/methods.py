"""The variants of our solver that the tables compare."""

from collections.abc import Callable, Mapping
from functools import partial

from lef._evaluation.baselines import Answer
from lef._evaluation.runs import controls, default_plan, published_plan, run, stopped_after, warm_up
from lef._evaluation.samples import Sample, Sampled
from lef._evaluation.study import Context
from lef._fixing import Policy
from lef._policies.rule import ThresholdRule
from lef._problem import Problem

POLICY = "LEF, policy"
SHIPPED = "LEF, shipped policy"
DEFAULT = "default solve"
RULE = "threshold rule"
NETWORKS = {"mlp": "LEF, no attention", "attention": "LEF, attention", "compact": POLICY}
_EQUAL_TIME = {POLICY: "plain, equal time", NETWORKS["attention"]: "plain, attention's time"}
NOTE = (
    "The rows from plain ADMM to LEF's policy use the published schedule and no polish. "
    "Equal time means that plain ADMM is stopped after the time that the policy took."
)


def warm_policies(study: Sampled, sample: Sample, context: Context) -> dict[str, Policy]:
    """The policies to compare, by label, with their kernels loaded.

    They are the threshold rule, the checkpoint's networks and, if a checkpoint was given, the
    shipped policy.
    """
    policies: dict[str, Policy] = {RULE: ThresholdRule()}
    if context.checkpoint is not None:
        policies[SHIPPED] = context.shipped().policy()
    policies |= {NETWORKS[n]: context.policy(n) for n in study.networks_for(sample, context)}
    warm_up(sample.instances[0].load(), policies.values(), context.device)
    return policies


def warming(policies: Mapping[str, Policy], context: Context) -> Callable[[Problem], None]:
    """A worker's warm-up. It does nothing in this process, which `warm_policies` has warmed."""
    if context.workers.is_inline:
        return lambda _: None
    return partial(warm_up, policies=list(policies.values()), device=context.device)


def run_methods(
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
    defaults = {f"{DEFAULT}, shipped policy": context.shipped()} if context.checkpoint else {}
    solves = {
        name: run(problem, default_plan(problem, own))
        for name, own in (defaults | {DEFAULT: context}).items()
    }
    return {**plain, **cuts, **fixing, **solves}


def policy_note(study: Sampled, samples: list[Sample], context: Context) -> str:
    networks = study.networks_for(samples[0], context)
    skipped = len(study.networks_for(samples[-1], context)) < len(networks)
    limit = f" The paper's networks run up to {study.network_limit:,} only." if skipped else ""
    deltas = (f"{context.policy(n).threshold:g} ({NETWORKS[n]})" for n in networks)
    return f"δ is {', '.join(deltas)}.{limit}"
