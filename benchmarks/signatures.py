"""Solve a problem of every kind, and list the types that the kernels were called with.

Run it after a kernel's arguments change, once the kernels are compiled: one that another has just
compiled goes unnoticed. The build and `lef compile` read the list.
"""

import argparse
import pkgutil
from collections.abc import Iterator
from importlib import import_module
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import skimage.data
from scipy import sparse

import lef
from lef._admm.box import BoxAdmm, BoxPoint
from lef._attack.classifiers import load_classifier
from lef._families.mixed.commitment import unit_commitment
from lef._families.mixed.generators import facility_location, network_design
from lef._families.quadratic.generators import max_cut, qubo
from lef._families.rows.generators import covering, knapsack, partitioning, random_cover
from lef._model.model import Model
from lef._policies.rule import BlurRule
from lef.kernels import cpu
from lef.kernels.cpu import signatures


def main(arguments: list[str]) -> int:
    argparse.ArgumentParser(prog="python -m benchmarks signatures", description=__doc__).parse_args(
        arguments
    )
    called = noting_calls()
    _call_every_kernel()
    signatures.LIST.write_text("".join(f"{line}\n" for line in sorted(called)), encoding="utf-8")
    print(f"Wrote {len(called)} signatures to {signatures.LIST}")
    return 0


def kernels() -> Iterator[Any]:
    """Every kernel that can be called from Python."""
    for found in pkgutil.walk_packages(cpu.__path__, signatures.PACKAGE):
        for value in vars(import_module(found.name)).values():
            options = getattr(value, "targetoptions", {})
            own = options and value.__module__ == found.name
            if own and not {"no_cpython_wrapper", "inline"} & {*filter(options.get, options)}:
                yield value


def noting_calls() -> set[str]:
    """Instrument the kernels, and return a set that collects their signatures as they run."""
    called = set[str]()
    for kernel in kernels():
        kernel._compile_for_args = _noting(kernel, called)
    return called


def _noting(kernel: Any, called: set[str]) -> Any:
    """Wrap the hook that Numba calls for argument types that it has not loaded yet."""
    compile_for = kernel._compile_for_args

    def note(*values: Any) -> Any:
        called.add(signatures.line(kernel, tuple(map(kernel.typeof_pyval, values))))
        return compile_for(*values)

    return note


def _call_every_kernel() -> None:
    for problem in _problems():
        lef.solve(problem, time_limit=1.5, device="cpu")
        lef.solve(problem, device="cpu")
        lef.solve(problem, polish=False, device="cpu")
    with TemporaryDirectory() as folder:
        lef.write(covering(2000, 300), f"{folder}/large.lp")
        lef.read(f"{folder}/large.lp")
    cover = Model.of(covering(50, 20))
    BoxAdmm(cover, BoxPoint.first(cover), real=np.float64).advance(1)  # as after a stall
    picture = lef.segmentation(skimage.data.camera()[::8, ::8])
    for policy in (lef.load_policy("mrf", network="attention"), BlurRule(0.7, 4, 4), None):
        lef.solve(picture, policy, device="cpu")
    lef.solve(picture, schedule="fast", device="cpu")
    lef.attack(load_classifier().model, np.full((1, 3, 32, 32), 0.5, np.float32), device="cpu")


def _problems() -> Iterator[lef.Problem]:
    cat = skimage.data.chelsea()
    yield lef.segmentation(cat)
    marks = np.zeros(cat.shape[:2], np.uint8)
    marks[150, 100:300], marks[5] = 1, 2
    yield lef.segmentation(cat, scribbles=marks)
    yield lef.segmentation(cat[::3, ::3], labels=4)
    yield from (lef.auction(500, 100), lef.auction(20_000, 10_000))
    yield from (max_cut(30), max_cut(2000), max_cut(3000, 3, signed=True), qubo(300))
    yield from (covering(2000, 300), partitioning(2000, 100), knapsack(100), knapsack(30))
    yield random_cover(3000, 9000, 2)
    yield from (facility_location(60), network_design(2000), unit_commitment(30))

    rng = np.random.default_rng(0)
    i, j = np.nonzero(np.triu(rng.random((200, 200)) < 0.3, 1))
    edges = sparse.csr_array((np.ones(2 * i.size), (np.tile(np.arange(i.size), 2), np.r_[i, j])))
    yield lef.Problem(np.ones(200), C=edges, upper=1, sense="max")

    agents, jobs = 10, 100
    each = sparse.kron(np.ones((1, agents)), sparse.eye_array(jobs))
    loads = sparse.block_diag(list(rng.integers(5, 26, (agents, 1, jobs))))
    sides = np.r_[np.ones(jobs), np.zeros(agents)], np.r_[np.ones(jobs), np.full(agents, 110)]
    costs, rows = rng.integers(10, 50, agents * jobs), sparse.vstack([each, loads])
    yield lef.Problem(costs, None, rows, *sides)
    yield lef.Problem(costs, qubo(agents * jobs, 0.01).A, rows, *sides)
