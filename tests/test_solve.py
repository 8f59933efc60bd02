import multiprocessing
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, sparse

import lef
from lef._families.packing.generators import independent_set
from lef._families.quadratic.generators import sparse_qubo
from lef._families.rows.generators import sparse_covering
from lef._tasks.mrf.baselines import min_cut
from tests.reference import blobs, every_point, optimum, random_problem

RELEASED = Path(__file__).parent / "released"
PLAIN = {"policy": None, "polish": False}


def exact_auction(problem):
    rows = optimize.LinearConstraint(problem.C, ub=problem.upper)
    return -optimize.milp(-problem.b, constraints=rows, integrality=1, bounds=(0, 1)).fun


@pytest.mark.parametrize("seed", range(20))
def test_tiny_problems_reach_the_optimum(seed):
    problem = random_problem(seed, 3 + seed % 10, seed % 4, quadratic=seed % 3 > 0)
    result = lef.solve(problem)
    assert result.feasible and problem.is_feasible(result.x)
    assert result.objective == problem.objective(result.x) == pytest.approx(optimum(problem))


@pytest.mark.parametrize("seed", range(10))
def test_admm_alone_lands_among_the_best_of_all_points(seed):
    problem, x = random_problem(seed, 16, 0), every_point(16)
    result = lef.solve(problem, **PLAIN)
    assert list(result.stages) == ["admm"] and result.iterations > 0
    values = ((x @ problem.A.toarray() + problem.b) * x).sum(axis=1) + problem.offset
    assert np.mean(problem._sign * values < problem._sign * result.objective - 1e-9) < 0.002


@pytest.mark.parametrize("seed", range(10))
def test_problems_too_large_to_enumerate_reach_the_optimum(seed):
    problem = random_problem(seed, 17, seed % 4, quadratic=seed % 3 > 0)
    assert lef.solve(problem).objective == pytest.approx(optimum(problem))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("options", "gap"),
    [(PLAIN, 0.015), ({"polish": False, "threshold": 0.95}, 0.04), ({"policy": "mrf"}, 0.01)],
)
def test_segmentation_is_near_the_min_cut(seed, options, gap):
    pytest.importorskip("maxflow")
    problem = lef.segmentation(blobs(seed, 300, 280))
    result, best = lef.solve(problem, **options), min_cut(problem).objective
    assert best <= result.objective <= (1 + gap) * best
    assert (result.fixed > problem.n / 2) == (options is not PLAIN)


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (30, 20)])
@pytest.mark.parametrize(("grey", "label"), [(0, 1), (255, 0)])
def test_a_constant_image_gets_one_label(shape, grey, label):
    problem = lef.segmentation(np.full(shape, grey, np.uint8))
    for options in ({}, PLAIN):
        assert (lef.solve(problem, **options).x == label).all()


def test_a_small_image_is_solved_exactly_by_default():
    pytest.importorskip("maxflow")
    problem = lef.segmentation(blobs(0, 300, 330))
    result = lef.solve(problem)
    assert (result.objective, result.status) == (min_cut(problem).objective, "optimal")
    assert lef.solve(lef.segmentation(blobs(0, 300, 340))).fixed > 0


def test_an_image_of_ties_converges():
    result = lef.solve(lef.segmentation(np.full((8, 8), 102, np.uint8)), **PLAIN)
    assert result.iterations < 2000 and len(set(result.x)) == 1


@pytest.mark.parametrize("seed", range(4))
def test_small_auctions_are_near_the_exact_optimum(seed):
    problem = lef.auction(120, 25, seed)
    best, plain = exact_auction(problem), lef.solve(problem, **PLAIN)
    assert plain.feasible and 0.8 * best <= plain.objective <= best + 1e-6
    assert 0.98 * best <= lef.solve(problem).objective <= best + 1e-6
    assert lef.solve(problem, time_limit=0.5).objective >= 0.995 * best


def test_one_pass_is_near_the_optimum_on_average():
    # Annealing amplifies a CPU's rounding, so only a mean can be held to a tight bound.
    problems = [lef.auction(120, 25, seed) for seed in range(20)]
    assert np.mean([lef.solve(p).objective / exact_auction(p) for p in problems]) >= 0.98


@pytest.mark.parametrize("scale", [1e-6, 1e9])
def test_the_scale_of_prices_does_not_matter(scale):
    problem = lef.auction(300, 60)
    scaled = lef.Problem(problem.b * scale, C=problem.C, upper=1, sense="max")
    expected = lef.solve(problem).objective
    assert lef.solve(scaled).objective / scale == pytest.approx(expected, rel=0.02)


def test_duplicate_bids_empty_rows_and_free_bids():
    base = lef.auction(60, 15)
    C = sparse.hstack([base.C, base.C, sparse.csr_array((base.C.shape[0], 2))])
    C = sparse.vstack([C, sparse.csr_array((3, 122))])
    problem = lef.Problem(np.r_[base.b, base.b, 50, -50], C=C, upper=1, sense="max")
    result = lef.solve(problem)
    assert result.feasible and result.x[-2:].tolist() == [1, 0]
    assert result.objective >= 0.98 * (exact_auction(base) + 50)


@pytest.mark.parametrize("options", [{}, PLAIN, {"time_limit": 0.05}])
def test_an_empty_problem_is_solved(options):
    for problem in (
        lef.Problem([], offset=3),
        lef.Problem([], C=np.zeros((1, 0)), upper=1, offset=3),
    ):
        result = lef.solve(problem, **options)
        assert (result.x.size, result.objective, result.status) == (0, 3, "optimal")


@pytest.mark.parametrize(
    "rows",
    [
        {"C": [[1, 1]], "lower": 3},
        {"C": [[0, 0]], "lower": 1},
        {"C": [[1, 1]], "lower": 2, "upper": 1},
        {"C": [[1, 1]], "lower": np.inf},
        {"C": [[1, 1], [1, -1]], "lower": [1, 0], "upper": [1, 0]},
    ],
)
def test_an_infeasible_problem_says_so(rows):
    result = lef.solve(lef.Problem([1, 1], **rows))
    assert (result.feasible, result.status) == (False, lef.Status.INFEASIBLE)


def test_a_seed_gives_one_answer_from_any_thread():
    problems = [
        lef.auction(400, 80),
        lef.segmentation(blobs(0, 500, 400)),
        random_problem(0, 40, 5),
    ]
    with ThreadPoolExecutor(3) as pool:
        together = list(pool.map(lambda problem: lef.solve(problem, seed=7), problems))
    for problem, result in zip(problems, together, strict=True):
        assert (lef.solve(problem, seed=7).x == result.x).all()


def energy_of_blobs(seed):
    return lef.solve(lef.segmentation(blobs(seed, 500, 400))).objective


@pytest.mark.skipif(sys.platform != "linux", reason="needs a fork that is safe after NumPy")
def test_a_forked_process_solves_as_its_parent_did():
    expected = energy_of_blobs(0)  # large enough to have started threads
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(energy_of_blobs, [0]).get(timeout=300) == expected


def test_the_stages_add_up():
    result = lef.solve(lef.auction(500, 100), policy="auction")
    stages = result.stages
    assert list(stages) == ["admm", "rounding", "policy", "repair", "polish"]
    assert stages["policy"].gain > 0
    gains = sum(stage.gain for stage in stages.values())
    assert stages["admm"].objective + gains == pytest.approx(result.objective)
    assert sum(stage.seconds for stage in stages.values()) <= result.seconds


@pytest.mark.parametrize(
    "problem",
    [independent_set(3000), sparse_qubo(2000), sparse_covering(2000, 200)],
    ids=["independent set", "qubo", "covering"],
)
def test_the_default_solve_fixes_much_and_loses_little(problem):
    result, unfixed = lef.solve(problem), lef.solve(problem, policy=None)
    assert result.fixed > problem.n / 3 and unfixed.fixed == 0
    assert problem._sign * (result.objective - unfixed.objective) < 0.01 * abs(unfixed.objective)


@pytest.mark.parametrize("policy", ["mrf", RELEASED / "policy-v1.ckpt"], ids=["shipped", "old"])
def test_a_policy_for_images_costs_an_auction_next_to_nothing(policy):
    problems = [lef.auction(1500, 300, seed) for seed in range(8)]
    with_it, without = (
        sum(lef.solve(p, each).objective for p in problems) for each in (policy, None)
    )
    assert with_it > 0.99 * without


def test_a_small_auction_gets_a_policy_only_with_time_to_use_it_or_on_request():
    problem = lef.auction(500, 100)
    assert "policy" not in lef.solve(problem).stages
    for options in (
        {"polish": False},
        {"threshold": 0.9},
        {"policy": "auction"},
        {"time_limit": 0.1},
    ):
        assert lef.solve(problem, **options).fixed > 100


def test_ctrl_c_returns_the_best_so_far():
    seen = []

    def interrupt_once(objective):
        seen.append(objective)
        if len(seen) == 1:
            os.kill(os.getpid(), signal.SIGINT)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result = lef.solve(lef.auction(500, 100), time_limit=600, on_improvement=interrupt_once)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, previous)
    assert result.interrupted and result.feasible and result.objective == seen[-1]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"time_limit": 0}, "time_limit"),
        ({"time_limit": float("nan")}, "time_limit"),
        ({"seed": -1}, "seed"),
        ({"policy": 3}, "policy must be"),
        ({"policy": "nowhere.ckpt"}, "nowhere.ckpt"),
        ({"threshold": 0.2}, "threshold"),
        ({"schedule": "slow"}, "schedule"),
        ({"device": "tpu"}, "device"),
    ],
)
def test_a_bad_option_is_named(options, cause):
    with pytest.raises(lef.InputError, match=cause):
        lef.solve(lef.auction(20, 5), **options)


def test_solving_imports_no_torch():
    program = (
        "import sys, lef; assert lef.solve(lef.auction(200, 40), 'auction', polish=False).fixed;"
        "print({'torch', 'lightning'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "set()"


def test_generated_auctions_have_the_published_shape():
    problems = [lef.auction(500, 100, seed) for seed in range(10)]
    assert {problem.n for problem in problems} == {500}
    assert 180 < np.mean([problem.C.shape[0] for problem in problems]) < 200
    assert 300 < np.mean([problem.b.mean() for problem in problems]) < 370
    assert (problems[3].b == lef.auction(500, 100, 3).b).all()
    assert lef.auction(30, 1).C.shape == (1, 30) and lef.auction(0, 5).n == 0
