"""How the objective and the number of free variables move during one solve."""

from collections.abc import Mapping
from time import perf_counter

from lef._evaluation.report import Chart, Panel, Series
from lef._evaluation.runs import PLAIN, published_plan
from lef._evaluation.samples import Sample
from lef._evaluation.study import Context
from lef._families import admm_for
from lef._fixing import Policy, run_with_fixing
from lef._plan import Plan
from lef._problem import Problem

_PANELS = (("iterations", "objective"), ("seconds", "objective"), ("seconds", "free variables"))


def convergence(sample: Sample, policies: Mapping[str, Policy], context: Context) -> Chart:
    """Plain ADMM and each policy, on the sample's first instance."""
    instance = sample.instances[0]
    problem = instance.load()
    traces = {
        name: trace(problem, published_plan(problem, context, policy))
        for name, policy in {PLAIN: None, **policies}.items()
    }
    panels = [
        Panel(
            f"{y.capitalize()} over {x}",
            x,
            y,
            [Series(name, points[x], points[y]) for name, points in traces.items()],
            log_x=True,
        )
        for x, y in _PANELS
    ]
    rows = " It is no solution while it breaks rows." if problem.lower.size else ""
    note = f"{instance.name}, published schedule. The rounded iterate after each block.{rows}"
    return Chart(f"Convergence at {sample}", panels, note)


def trace(problem: Problem, plan: Plan) -> dict[str, list[float]]:
    """A point for each block, and the end. The time spent on measuring is left out."""
    points: dict[str, list[float]] = {name: [] for pair in _PANELS for name in pair}
    started = perf_counter()
    admm = admm_for(problem, plan.schedule, seed=plan.seed, device=plan.device)

    def measure(*_: object) -> None:
        nonlocal started
        paused = perf_counter()
        points["iterations"].append(admm.iterations)
        points["seconds"].append(paused - started)
        points["objective"].append(problem.objective(admm.solution()))
        points["free variables"].append(admm.free_count)
        started += perf_counter() - paused

    run_with_fixing(admm, plan.policy, plan.schedule.block, observe=measure)
    measure()
    return points
