"""Each kernel's share of the memory bandwidth, its vector instructions, and start-up time."""

import argparse
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numba
import numpy as np

import lef
from benchmarks.timing import typical_seconds
from lef._admm.box import BoxAdmm, BoxPoint
from lef._evaluation.report import Table
from lef._evaluation.terminal import show
from lef._families import admm_for, family_of
from lef._families.mixed.commitment import unit_commitment
from lef._model.model import Model
from lef.kernels.cpu import team
from lef.kernels.cpu.admm import box, sparse, stencil, update
from lef.kernels.cpu.networks import attention
from lef.kernels.layout import Sparse

Rows = Iterator[Sequence[object]]


def main(arguments: list[str]) -> int:
    argparse.ArgumentParser("python -m benchmarks kernels", description=__doc__).parse_args(
        arguments
    )
    bandwidth = _bandwidth()
    title = f"Memory bandwidth is {bandwidth / 1e9:.1f} GB/s on {team.cores()} threads"
    columns = {"Kernel": "{}", "Bytes a variable": "{:.0f}", "ns a variable": "{:.2f}"}
    rows = ((name, size, 1e9 * s, size / s / bandwidth) for name, size, s in _kernels())
    show(Table.of(title, columns | {"Share of the bandwidth": "{:.0%}"}, rows))
    columns = {"Loop": "{}", "Packed operations": "{:d}", "Widest register": "{}"}
    show(Table.of("Assembly", columns, _assembly()))
    show(Table.of("Start-up, median of five", {"Command": "{}", "Seconds": "{:.2f}"}, _start_up()))
    return 0


def _bandwidth() -> float:
    """Bytes read and written by adding one large array to another, on every core."""
    left, right = np.ones((2, team.cores(), 50_000_000 // team.cores()), np.float32)

    def add(rank: int) -> None:
        left[rank] += right[rank]

    return 3 * left.nbytes / typical_seconds(lambda: team.run_each(add, team.cores()))


def _kernels() -> Iterator[tuple[str, float, float]]:
    """Each kernel's name, and its minimum memory traffic in bytes and its seconds per variable."""
    noise = np.random.default_rng(0).integers(0, 256, (3000, 3000), dtype=np.uint8)
    small = lef.segmentation(noise[:1500, :1500] // 4)
    problems = {
        "stencil iteration": lef.segmentation(noise),
        "CSR iteration, quadratic": lef.Problem(small.b, small.A),
        "CSR iteration, auction": lef.auction(100_000, 1000),
    }
    for name, problem in problems.items():
        solver = admm_for(problem, family_of(problem).schedules["fast"])
        seconds = typical_seconds(lambda solver=solver: solver.advance(10))  # type: ignore[misc]
        size, state = 30.0, solver.layout.state  # x, z₁, z₂ read and written; b and links read
        if isinstance(state, Sparse):
            matrices = sum(a.nbytes for m in (state.W, state.C, state.columns) for a in m)
            size = 56 + (matrices + 40 * state.z.size) / problem.n
        yield name, size, seconds / 10 / problem.n
    yield _box_iteration()


def _box_iteration() -> tuple[str, float, float]:
    model = Model.of(unit_commitment(8000))
    admm = BoxAdmm(model, BoxPoint.first(model))
    seconds = typical_seconds(lambda: box.advance(admm._box, 1.0, 0, 10))
    # Each entry twice, with its index. A variable reads 7 values and writes 2, and a row 6 and 1.
    size = 16 * model.rows.nnz + 36 * model.n + 28 * model.m
    return "box iteration, unit commitment", size / model.n, seconds / 10 / model.n


def _assembly() -> Rows:
    line, one = np.ones(64, np.float32), np.float32(1)
    matrix = sparse.Csr(np.zeros(65, np.uint32), np.zeros(0, np.uint32), line)
    calls: dict[Any, tuple[Any, ...]] = {
        update.step: (*[line] * 6, (one,) * 4, np.zeros(5)),
        update.write_signals: (*[line] * 6, one, line, line),
        stencil._interior: (np.ones(8, np.uint16), *[line] * 5),
        stencil._slopes: (line,) * 5,
        attention._settle: (0, 64, line[None], one, line),
        sparse._add_product: (matrix, 0, line, line),
    }
    for kernel, arguments in calls.items():
        # Code loaded from the cache cannot be inspected, so compile it again in the same way.
        options = {k: v for k, v in kernel.targetoptions.items() if k != "nopython"}
        fresh = numba.njit(**options)(kernel.py_func)
        fresh.compile(tuple(map(numba.typeof, arguments)))
        text = fresh.inspect_asm(fresh.signatures[0])
        packed = re.findall(r"v(?:add|sub|mul|div|fn?m\w+)ps\s.*%([xyz]mm)", text)
        name = f"{kernel.__module__.rpartition('.')[2]}.{kernel.__name__}"
        yield name, len(packed), max(packed, default="scalar")


def _start_up() -> Rows:
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder, "knapsack.lp")
        names = [f"x{i}" for i in range(40)]
        value, load = (" + ".join(f"{i * k % 17 + 1} x{i}" for i in range(40)) for k in (5, 7))
        model.write_text(f"max\n{value}\nst\n{load} <= 90\nbinary\n{' '.join(names)}\nend\n")
        for words in (["--help"], ["solve", model.name]):
            command = [sys.executable, "-m", "lef", *words]

            def run(command: list[str] = command) -> None:
                subprocess.run(command, cwd=folder, check=True, capture_output=True)

            yield f"lef {' '.join(words)}", typical_seconds(run)
