"""Run commits and the working tree side by side, and list what got worse. Exits 1 if any did."""

import argparse
import io
import json
import math
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from statistics import fmean, stdev
from typing import Any

from platformdirs import user_cache_path

from benchmarks.release import Release, Run
from benchmarks.sample import Case, cases
from benchmarks.studies.general.collection import matches
from lef._errors import InputError
from lef._evaluation.report import Table
from lef._evaluation.terminal import show
from lef._io.files import write_text

ROOT = Path(__file__).parents[1]

_STANDARD_ERRORS = 3  # by which two means must differ to count as different
_SAME_COST = 2e-4  # a share of the objective that counts as no difference
_SAME_TIME = 0.15  # a share of the time that counts as no difference
_SAME_SECONDS = 0.001  # a difference in seconds that counts as none
_POLICIES = {"policy": "auto", "no policy": None}
_COLUMNS = {
    "Case": "{}",
    "Fixing": "{}",
    "Cost then": "{:.7g}",
    "Cost now": "{:.7g}",
    "Seconds then": "{:.3f}",
    "Seconds now": "{:.3f}",
    "Verdict": "{}",
}


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks against", description=__doc__)
    add = parser.add_argument
    add("commits", nargs="+", metavar="COMMIT")
    add("--data", type=Path, help="hard public models and their best.csv (default: none)")
    add("--cases", nargs="+", default=["*"], metavar="PATTERN", help="default: all")
    add("--seeds", type=int, default=3, help="runs of each side; their spread is the noise")
    add("--reuse", action="store_true", help="take the commits' runs from an earlier call")
    flags = parser.parse_args(arguments)
    if flags.seeds < 2:
        raise InputError("measuring noise needs at least two seeds")
    if flags.data is not None and not (flags.data / "best.csv").is_file():
        raise InputError(f"{flags.data} has no best.csv")
    chosen = [case for case in cases(flags.data) if matches(case.name, flags.cases)]
    if not chosen:
        raise InputError(f"no case matches {' '.join(flags.cases)}")

    rows = list(_compared(flags.commits, chosen, flags.seeds, flags.reuse))
    note = "A cost is the mean objective over the seeds, signed so that lower is better."
    for commit in flags.commits:
        own = [row[1:] for row in rows if row[0] == commit]
        show(Table.of(f"The working tree against {commit}", _COLUMNS, own, note))
    worse = [row for row in rows if "worse" in row[-1] or "slower" in row[-1]]
    for commit, name, fixing, *_, said in worse:
        print(f"{name}, {fixing}: {said} than {commit}")
    print(f"{len(worse)} of {len(rows)} got worse beyond their noise.")
    return int(bool(worse))


def exported(commit: str) -> Path:
    """The commit's files, in a folder that is kept so that its kernels compile only once."""
    name = (
        _git("rev-parse", "--verify", "--end-of-options", f"{commit}^{{commit}}").decode().strip()
    )
    tree = user_cache_path("lef") / "releases" / name
    if not tree.exists():
        tree.parent.mkdir(parents=True, exist_ok=True)
        draft = Path(tempfile.mkdtemp(dir=tree.parent))
        with tarfile.open(fileobj=io.BytesIO(_git("archive", name))) as archive:
            archive.extractall(draft, filter="data")
        draft.rename(tree)
    return tree


def verdict(then: Sequence[Run], now: Sequence[Run]) -> str:
    """How the working tree's runs differ from a commit's, beyond the noise of both."""
    old, new = ([run.cost for run in runs if run.cost < math.inf] for runs in (then, now))
    quality = len(old) - len(new) or _difference(old, new, _SAME_COST, 0)
    old, new = ([run.seconds for run in runs] for runs in (then, now))
    speed = _difference(old, new, _SAME_TIME, _SAME_SECONDS)
    words = [
        (quality > 0, "worse"),
        (quality < 0, "better"),
        (speed > 0, "slower"),
        (speed < 0, "faster"),
    ]
    return ", ".join(word for holds, word in words if holds) or "same"


def _difference(then: list[float], now: list[float], share: float, least: float) -> float:
    """How much higher the mean is now, or zero if noise could account for it."""
    if min(len(then), len(now)) < 2:
        return 0.0
    noise = _STANDARD_ERRORS * math.hypot(*(stdev(v) / math.sqrt(len(v)) for v in (then, now)))
    rise = fmean(now) - fmean(then)
    return rise if abs(rise) > max(noise, share * abs(fmean(then)), least) else 0.0


def _compared(commits: list[str], chosen: list[Case], seeds: int, reuse: bool) -> Iterator[tuple]:
    """The versions take turns, so that a machine that slows down does so for all."""
    with ExitStack() as running:
        new = running.enter_context(Release(ROOT))
        old = {commit: running.enter_context(_Earlier(commit, reuse)) for commit in commits}
        for case in chosen:
            recipe = case.recipe()
            if not new.load(*recipe):
                raise InputError(f"the working tree no longer takes {case.name}")
            able = [commit for commit, release in old.items() if release.load(*recipe)]
            for fixing, policy in _POLICIES.items():
                then: dict[str, list[Run]] = {commit: [] for commit in able}
                now = []
                for seed in range(seeds if able else 0):
                    options: Any = {"policy": policy, "time_limit": case.time_limit, "seed": seed}
                    for commit in able:
                        then[commit].append(old[commit].run_of(case, options))
                    now.append(new.solve(**options))
                for commit, runs in then.items():
                    means = [fmean(run[k] for run in side) for k in (0, 1) for side in (runs, now)]
                    said = verdict(runs, now)
                    figures = "{:.7g} → {:.7g}, {:.3g} → {:.3g} s".format(*means)
                    print(f"{case.name}, {fixing}, {commit}: {figures}: {said}", file=sys.stderr)
                    yield commit, case.name, fixing, *means, said


class _Earlier(Release):
    """A commit. Its runs are kept beside its files."""

    def __init__(self, commit: str, reuse: bool) -> None:
        super().__init__(tree := exported(commit))
        self._store, self._reuse = tree / "runs.json", reuse
        self._runs = json.loads(self._store.read_text("utf-8")) if self._store.exists() else {}

    def run_of(self, case: Case, options: dict[str, Any]) -> Run:
        key = f"{case.name} {options}"
        if not (self._reuse and key in self._runs):
            self._runs[key] = self.solve(**options)
            write_text(self._store, json.dumps(self._runs))
        return Run(*self._runs[key])


def _git(*arguments: str) -> bytes:
    done = subprocess.run(["git", "-C", ROOT, *arguments], capture_output=True)
    if done.returncode:
        raise InputError(f"git {arguments[0]} failed: {done.stderr.decode().strip()}")
    return done.stdout
