"""A peer for each kind of problem. A linear solver would only show what linearising costs."""

from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from time import perf_counter

import numpy as np

from lef._evaluation.baselines import Answer, missing
from lef._evaluation.baselines.mip import solve_mip
from lef._evaluation.timing import timed
from lef._problem import Problem
from lef.kernels.cpu.team import cores


def solve_by(peer: str, problem: Problem, limit: float, threads: int = 0) -> Answer | None:
    """None if the peer is not made for such a problem. A linear one gets `threads`, or all."""
    if problem._domains is not None and peer in ("CP-SAT", "dwave-samplers"):
        return None
    if peer != "dwave-samplers":
        return solve_mip(peer, problem, limit, threads or cores()) if problem.A is None else None
    return None if problem.A is None or problem.lower.size else dwave_annealing(problem, limit)


def dwave_annealing(problem: Problem, limit: float) -> Answer:
    """Simulated annealing on every core, in reads of a quarter of the limit.

    Calibrating the number of sweeps in a read is not timed.
    """
    if find_spec("dimod") is None or find_spec("dwave") is None:
        return missing()
    import dimod
    from dwave.samplers import SimulatedAnnealingSampler

    assert problem.A is not None
    A, model = (problem._sign * problem.A).tocoo(), dimod.BinaryQuadraticModel("BINARY")
    model.add_linear_from_array(problem._sign * problem.b + A.diagonal())
    model.add_quadratic_from(
        (int(i), int(j), value) for i, j, value in zip(A.row, A.col, A.data, strict=True) if i != j
    )
    sample = SimulatedAnnealingSampler().sample
    short, long = (timed(sample, model, num_sweeps=sweeps)[1] for sweeps in (1, 1001))
    sweeps = int(1000 * 0.25 * limit / max(long - short, 1e-3)) + 1
    started = perf_counter()

    def reads(seed: int) -> dimod.SampleSet:
        # The sampler checks the clock only between reads, so it may overrun the limit.
        return sample(
            model,
            num_reads=50,
            num_sweeps=sweeps,
            seed=seed,
            interrupt_function=lambda: perf_counter() - started > 0.95 * limit,
        )

    with ThreadPoolExecutor(cores()) as pool:
        best = dimod.concatenate(list(pool.map(reads, range(cores())))).first.sample
    x = np.array([best[j] for j in range(problem.n)], np.uint8)
    return Answer.checked(problem, x, perf_counter() - started, "feasible")
