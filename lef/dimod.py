"""A dimod sampler for QUBO and Ising models. It needs `pip install dimod`."""

from dataclasses import fields
from itertools import cycle
from typing import Any

import numpy as np
from scipy import sparse

from lef._controls import Controls
from lef._errors import InputError
from lef._problem import Problem
from lef._solve import solve

try:
    import dimod
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("lef.dimod needs dimod: pip install dimod") from error

__all__ = ["LEFSampler"]

_CONTROLS = tuple(field.name for field in fields(Controls))


class LEFSampler(dimod.Sampler):
    """A dimod sampler. Each read is one `lef.solve`."""

    @property
    def parameters(self) -> dict[str, list[str]]:
        names = "num_reads", "time_limit", "seed", "policy", "device", "initial_states"
        return {name: [] for name in (*names, *_CONTROLS)}

    @property
    def properties(self) -> dict[str, Any]:
        return {}

    def sample(
        self,
        bqm: dimod.BinaryQuadraticModel,
        *,
        num_reads: int | None = None,
        time_limit: float | None = None,
        seed: int | None = 0,
        policy: Any = "auto",
        device: str = "auto",
        initial_states: Any = None,
        **controls: Any,
    ) -> dimod.SampleSet:
        """`time_limit` is in seconds, for all the reads together. Ctrl-C keeps those made.

        The reads start from `initial_states` in turn. By default there is one for each, or one.
        Each takes `lef.solve`'s controls, and gives as many samples as `solutions` says. One that
        meets `target`, or that `callback` stops, is the last.
        """
        controls = self.remove_unknown_kwargs(**controls)
        variables = list(bqm.variables)
        starts = [None] if initial_states is None else _as_starts(initial_states, variables)
        num_reads = len(starts) if num_reads is None else num_reads
        if not isinstance(num_reads, int | np.integer) or num_reads < 1:
            raise InputError(f"num_reads must be a positive integer, not {num_reads!r}")
        problem = _as_problem(bqm, variables)
        share = None if time_limit is None else time_limit / num_reads
        reads = []
        streams = np.random.SeedSequence(seed).generate_state(num_reads).tolist()
        for stream, start in zip(streams, cycle(starts)):
            result = solve(problem, policy, True, share, stream, device, start=start, **controls)
            reads += [solution.x for solution in result.solutions]
            if result.interrupted or result.stopped_by in ("target", "callback"):
                break
        samples = np.array(reads, np.int8)
        if bqm.vartype is dimod.SPIN:
            samples = 2 * samples - 1
        return dimod.SampleSet.from_samples_bqm((samples, variables), bqm)


def _as_starts(initial_states: Any, variables: list[Any]) -> list[Any]:
    """The states as bits. Both vartypes work, since the upper value is 1 in each."""
    try:
        states, labels = dimod.as_samples(initial_states)
    except (TypeError, ValueError) as error:
        raise InputError(f"initial_states must be samples: {error}") from error
    place = {label: k for k, label in enumerate(labels)}
    if missing := [variable for variable in variables if variable not in place]:
        raise InputError(f"initial_states lacks the variable {missing[0]!r}")
    if not np.isin(states, (-1, 0, 1)).all():
        raise InputError("initial_states must hold only 0 and 1, or -1 and 1")
    return list(states[:, [place[variable] for variable in variables]] > 0) or [None]


def _as_problem(bqm: dimod.BinaryQuadraticModel, variables: list[Any]) -> Problem:
    binary = dimod.BinaryQuadraticModel(bqm, dtype=np.float64)
    binary.change_vartype(dimod.BINARY)
    b, (rows, columns, values) = binary.to_numpy_vectors(variables)[:2]
    A = sparse.coo_array((values, (rows, columns)), shape=(b.size, b.size))
    return Problem(b, A, offset=float(binary.offset))
