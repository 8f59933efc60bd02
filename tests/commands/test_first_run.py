"""A first run: the kernels come compiled, or are compiled once before any clock starts."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import lef
from benchmarks.signatures import kernels
from lef._commands import main
from lef._families.rows.generators import covering, knapsack
from lef.kernels.cpu import folders, signatures

ROOT = Path(__file__).parents[2]
ONE_KERNEL = "import lef, numpy; print(lef.segmentation(numpy.eye(8)).links.sum())"


def python(code, root=ROOT, **settings):
    settings = os.environ | {"PYTHONPATH": str(root)} | settings
    command = [sys.executable, "-P", "-c", code]
    return subprocess.run(command, env=settings, capture_output=True, text=True, check=True)


class Copy:
    """LEF in another folder and with new file times, as after an install. It lists few kernels."""

    def __init__(self, folder, *names):
        self.root, self.cache = folder / "site", folder / "cache"
        unwanted = shutil.ignore_patterns("__pycache__", "compiled")
        for source, target in {"lef": "lef", "kernels": "lef/kernels"}.items():
            shutil.copytree(ROOT / source, self.root / target, False, unwanted, shutil.copy)
        self.kernels = self.root / "lef" / "kernels" / "cpu"
        lines = [line for line in signatures.lines() if line[2:].startswith(names)]
        (self.kernels / signatures.LIST.name).write_text("".join(f"{line}\n" for line in lines))

    def run(self, code=ONE_KERNEL, **settings):
        own = {"XDG_CACHE_HOME": str(self.cache), "NUMBA_CACHE_DIR": ""}
        return python(code, self.root, **own | settings)

    def built(self, **settings):
        self.run("from lef._commands import main; assert main(['compile']) == 0", **settings)
        return self


@pytest.fixture
def copy(tmp_path):
    return Copy(tmp_path, "image_energy:link")


def test_built_kernels_load_from_another_folder_and_damage_is_mended(copy, tmp_path):
    copy.root = copy.built().root.rename(tmp_path / "moved")
    first = copy.run()
    assert (first.stderr, first.stdout) == ("", python(ONE_KERNEL).stdout)
    assert not copy.cache.exists()
    (file,) = copy.root.rglob("*.nbc")
    whole = file.read_bytes()
    file.write_bytes(whole[: len(whole) // 2])
    assert copy.run().stdout == first.stdout and file.stat().st_size > len(whole) // 2


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"software": "Numba 0.1"}, "built for Numba 0.1, but this is Numba"),
        ({"cpu": "future", "features": ["avx9"]}, "built for a future CPU"),
    ],
)
def test_kernels_that_do_not_fit_are_compiled_once_and_the_cause_is_named(copy, change, cause):
    (description,) = copy.built().root.rglob(folders.DESCRIPTION)
    description.write_text(json.dumps(json.loads(description.read_text()) | change))
    description.parent.rename(description.parent.with_name("foreign"))
    first, later = copy.run(), copy.run()
    assert cause in first.stderr and later.stderr == "" and first.stdout == later.stdout


def test_kernels_for_a_plainer_cpu_are_used(copy):
    assert copy.built(NUMBA_CPU_NAME="generic").run().stderr == ""


def test_a_change_in_what_a_kernel_imports_compiles_it_again(copy):
    with (copy.built().kernels / "jit.py").open("a") as file:
        file.write("# changed\n")
    assert "their source has changed" in copy.run().stderr
    assert len(list(copy.root.rglob("*.nbc"))) == 1


def test_an_install_that_cannot_be_written_uses_the_users_cache_or_else_none(copy):
    (copy.kernels / "compiled").write_text("a file, so that not even root can make the folder")
    copy.cache.write_text("the same")
    assert "for this run only" in copy.run().stderr
    copy.cache.unlink()
    assert f"once, into {copy.cache}" in copy.run().stderr and copy.run().stderr == ""


def test_a_refusal_and_a_small_file_need_no_kernel(tmp_path):
    (tmp_path / "small.lp").write_text("max\n 3 a + 2 b\nst\n a + b <= 1\nbinary\n a b\nend\n")
    code = f"""
import sys, lef
from lef._commands import main
assert lef.read({str(tmp_path / "small.lp")!r}).n == 2
assert main(["solve", {str(tmp_path / "none.lp")!r}]) == 2
print("numba" in sys.modules)
"""
    assert python(code).stdout.split() == ["False"]


def test_the_list_of_signatures_reads_back_and_names_the_kernels():
    listed = [signatures.parsed(line) for line in signatures.lines()]
    assert [signatures.line(*each) for each in listed] == signatures.lines()
    searches = {k for k in kernels() if ".search." in k.__module__}
    assert searches <= {kernel for kernel, _ in listed}


def test_solves_call_kernels_as_they_are_listed():
    """Otherwise, run `python -m benchmarks signatures`."""
    code = """
import lef, skimage.data
from benchmarks.signatures import noting_calls
from lef._families.rows.generators import covering
called = noting_calls()
for problem in covering(300, 60), lef.auction(300, 60), lef.segmentation(skimage.data.coins()):
    lef.solve(problem, time_limit=0.2)
print(*called, sep="\\n")
"""
    called = python(code).stdout.splitlines()
    assert len(called) > 10 and set(called) <= set(signatures.LIST.read_text().splitlines())


@pytest.mark.parametrize("problem", [knapsack(100, 10), covering(150, 40, 0.1)], ids=str)
def test_the_command_and_the_function_give_one_answer(problem, monkeypatch, capsys, tmp_path):
    expected = lef.solve(problem)
    monkeypatch.setattr("lef._io.readers.read", lambda *_, **__: problem)
    assert main(["solve", str(tmp_path / "model"), "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["objective"], result["status"]) == (expected.objective, expected.status)
    assert [*result["stages"]] == [*expected.stages]
    assert {name: stats["work"] for name, stats in result["operators"].items()} == {
        name: stats.work for name, stats in expected.operators.items()
    }
