"""A dimod sampler for QUBO and Ising models. It needs the extra: `pip install lef-admm[dimod]`."""

from typing import Any

import numpy as np
from scipy import sparse

from lef._errors import InputError
from lef._problem import Problem
from lef._solve import solve

try:
    import dimod
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("lef.dimod needs dimod: pip install dimod") from error

__all__ = ["LEFSampler"]


class LEFSampler(dimod.Sampler):
    """Each read is one `lef.solve`."""

    @property
    def parameters(self) -> dict[str, list[str]]:
        return {"num_reads": [], "time_limit": [], "seed": [], "policy": [], "device": []}

    @property
    def properties(self) -> dict[str, Any]:
        return {}

    def sample(
        self,
        bqm: dimod.BinaryQuadraticModel,
        *,
        num_reads: int = 1,
        time_limit: float | None = None,
        seed: int | None = 0,
        policy: Any = "auto",
        device: str = "auto",
        **unknown: Any,
    ) -> dimod.SampleSet:
        """`time_limit` is in seconds, for all the reads together. Ctrl-C keeps those made."""
        self.remove_unknown_kwargs(**unknown)
        if not isinstance(num_reads, int | np.integer) or num_reads < 1:
            raise InputError(f"num_reads must be a positive integer, not {num_reads!r}")
        variables = list(bqm.variables)
        problem = _as_problem(bqm, variables)
        share = None if time_limit is None else time_limit / num_reads
        reads = []
        for stream in np.random.SeedSequence(seed).generate_state(num_reads).tolist():
            result = solve(problem, policy, time_limit=share, seed=stream, device=device)
            reads.append(result.x)
            if result.interrupted:
                break
        samples = np.array(reads, np.int8)
        if bqm.vartype is dimod.SPIN:
            samples = 2 * samples - 1
        return dimod.SampleSet.from_samples_bqm((samples, variables), bqm)


def _as_problem(bqm: dimod.BinaryQuadraticModel, variables: list[Any]) -> Problem:
    binary = dimod.BinaryQuadraticModel(bqm, dtype=np.float64)
    binary.change_vartype(dimod.BINARY)
    b, (rows, columns, values) = binary.to_numpy_vectors(variables)[:2]
    A = sparse.coo_array((values, (rows, columns)), shape=(b.size, b.size))
    return Problem(b, A, offset=float(binary.offset))
