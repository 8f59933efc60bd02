"""`lef.solve_many` beside a plain loop."""

import os
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import count, islice

import numpy as np
import pytest

import lef
from lef._families.mixed.generators import facility_location
from lef._families.quadratic.generators import sparse_qubo
from lef._families.rows.generators import sparse_covering
from lef._policies import NETWORKS, shipped_names
from tests.batch.processes import write_auctions
from tests.io.samples import TEXTS
from tests.reference import blobs
from tests.training.tiny import ROOT

ENCODED = {
    "m.wcnf": "p wcnf 3 3 9\n9 1 2 0\n2 -1 -2 3 0\n3 -3 0\n",
    "m.opb": "min: -5 x1 x2 x3 +1 x1 ;\n+1 x1 +1 x2 >= 1;\n",
    "m.uai": "MARKOV\n2\n3 2\n1\n2 0 1\n6\n1 2 3 9 5 6\n",
    "m.coo": "# vartype=SPIN\n0 0 1\n0 1 -2\n",
    "m.lp": "min t\nst\n q: - t + a - [ 3 a * b ] <= 0\nbounds\n t free\nbin\n a b\nend",
}


def same(ours, theirs):
    pairs = list(zip(ours, theirs, strict=True))
    return all(np.array_equal(a.x, b.x) and a.status == b.status for a, b in pairs)


def test_the_answers_are_a_plain_loops():
    problems = [lef.auction(4000, 800), sparse_covering(20_000, 4000), sparse_qubo(20_000)]
    problems += [facility_location(20), lef.segmentation(blobs(0, 400, 400))]
    problems += [lef.segmentation(blobs(1, 300, 300), labels=3), lef.Problem([1, -1])]
    plain = [lef.solve(problem, seed=3) for problem in problems]
    assert same(lef.solve_many(problems, workers=2, seed=3), plain)
    assert same(lef.solve_many(problems, workers=1, threads=1, seed=3), plain)


@pytest.mark.parametrize("options", [{"workers": 1}, {"workers": 2}, {"cluster": "threads"}])
def test_an_unusable_input_spoils_no_other(tmp_path, options):
    good, bad, absent = write_auctions(tmp_path, 1) / "day00.mps", tmp_path / "b.lp", tmp_path / "c"
    bad.write_text("minimize\n + 3 x +")
    with ThreadPoolExecutor(2) as pool:
        options = {"cluster": pool} if "cluster" in options else options
        results = list(lef.solve_many([good, bad, absent, 7, str(good)], **options))
    assert same(results[::4], [lef.solve(lef.read(good))] * 2)
    for error, words in zip(
        results[1:4], (f"{bad}, line 2", f"{absent}: cannot", "int"), strict=True
    ):
        assert isinstance(error, lef.InputError) and words in str(error)


def test_inputs_are_taken_a_few_at_a_time():
    taken = count()
    endless = (lef.Problem([-1.0 - next(taken)]) for _ in count())
    results = lef.solve_many(endless, workers=2)
    assert next(taken) == 0
    assert [r.objective for r in islice(results, 20)] == list(range(-2, -22, -1))
    assert next(taken) < 100
    results.close()


def test_an_error_in_the_inputs_comes_after_the_results_before_it():
    results = lef.solve_many((lef.Problem([1 / k]) for k in (2, 1, 0)), workers=2)
    assert len(list(islice(results, 2))) == 2
    with pytest.raises(ZeroDivisionError):
        next(results)


def test_a_policy_is_loaded_once_a_worker(tmp_path):
    class Noting:
        threshold = 0.9

        def __call__(self, window):
            return window.iterates[-1]

        def __reduce__(self):
            return loaded, ()

    def loaded():
        with (tmp_path / "loads").open("a") as file:
            print(os.getpid(), file=file)
        return lef.load_policy("all")

    problems = [lef.auction(50, 10, seed) for seed in range(30)]
    assert all(each.feasible for each in lef.solve_many(problems, workers=2, policy=Noting()))
    loads = (tmp_path / "loads").read_text().split()
    assert 0 < len(loads) == len(set(loads)) <= 2 and str(os.getpid()) not in loads


def test_a_cluster_reads_none_of_our_files(tmp_path):
    files = sorted(write_auctions(tmp_path, 3).iterdir())
    (checkpoint := tmp_path / "own.ckpt").write_bytes(
        (ROOT / "lef/_policies/shipped/all.ckpt").read_bytes()
    )
    (start := tmp_path / "s.sol").write_text("x0 1\n")
    options = {"policy": checkpoint, "threshold": 0.95, "start": start}
    plain = [lef.solve(lef.read(file), **options) for file in files]

    class Afar(ThreadPoolExecutor):
        def submit(self, function, *arguments):
            arguments[-1].path.unlink(missing_ok=True)
            return super().submit(function, *pickle.loads(pickle.dumps(arguments)))

    with Afar(2) as pool:
        results = lef.solve_many(files, cluster=pool, **options)
        checkpoint.unlink(), start.unlink()
        assert same(results, plain)


@pytest.mark.slow
def test_on_dask():
    from distributed import Client

    problems = [lef.auction(100, 20, seed) for seed in range(12)]
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with Client(n_workers=2, **local) as client:
        results = list(lef.solve_many(problems, cluster=client.get_executor(), policy="all"))
    assert same(results, [lef.solve(problem, "all") for problem in problems])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"workers": 0}, "workers"),
        ({"cluster": "slurm"}, "cluster"),
        ({"time_limit": -1}, "time_limit"),
        ({"gap": -1}, "gap"),
        ({"timelimit": 1}, "no option 'timelimit'"),
        ({"policy": "nowhere.ckpt"}, "nowhere.ckpt"),
    ],
)
def test_a_wrong_option_is_refused_at_once(options, message):
    with pytest.raises(lef.InputError, match=message):
        lef.solve_many(iter(()), **options)
    with pytest.raises(lef.InputError, match="several"):
        lef.solve_many("model.mps")


def test_a_script_needs_no_guard_and_ends_with_a_batch_unfinished(tmp_path):
    (script := tmp_path / "script.py").write_text("""
import lef
problems = [lef.Problem([-1]), *(lef.auction(4000, 800) for _ in range(4))]
results = lef.solve_many(problems, workers=2, time_limit=3600)
print(next(results).objective)
""")
    run = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=600)
    assert (run.returncode, run.stdout, run.stderr) == (0, "-1.0\n", "")


@pytest.mark.parametrize("name", [*TEXTS, *ENCODED])
def test_problems_and_results_pickle(name, tmp_path):
    (tmp_path / name).write_text((TEXTS | ENCODED)[name])
    result = lef.solve(problem := lef.read(tmp_path / name))
    problem, again = pickle.loads(pickle.dumps((problem, result)))
    assert same([lef.solve(problem)], [again]) and again.values == result.values


def test_policies_pickle():
    problem, released = lef.auction(300, 60), sorted(ROOT.glob("tests/released/policy-*.ckpt"))
    for source in (*shipped_names(), *released):
        for network in NETWORKS:
            result = lef.solve(problem, policy := lef.load_policy(source, network=network))
            assert same([lef.solve(problem, pickle.loads(pickle.dumps(policy)))], [result])
