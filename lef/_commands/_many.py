"""`lef solve` and `lef segment` on many files. Workers solve, and only this process writes."""

import hashlib
import json
import os
import signal
import sys
import tempfile
from argparse import Namespace
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, redirect_stdout, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from tqdm import tqdm

from lef._batch import with_loaded_policy, workers_for
from lef._commands import _solving, _table
from lef._errors import InputError
from lef._io.files import atomic_path
from lef._policies import checkpoint_path
from lef._runs.folders import locked
from lef._solve import check_options
from lef._tasks.files import fingerprint, plain_stem
from lef._workers.carried import Carried

_NO_SETTINGS = {"inputs", "out", "cutout", "workers", "cluster", "threads", "json", "log", "device"}
_REDRAW_SECONDS = {True: 0.1, False: 10.0}  # by whether the bar is on a terminal
_EXIT_CODES = {"optimal": 0, "feasible": 0, "error": 2}  # any other status exits with 1

# One file's work: it writes what the flags name, and gives the summary that --json prints.
Work = Callable[[Path, Namespace], dict[str, Any]]


class _Input(NamedTuple):
    name: str  # in the table
    stem: Path  # of its outputs, within their folders
    fingerprint: str
    file: Carried


@dataclass(frozen=True)
class _Job:
    work: Work
    flags: Namespace
    outputs: tuple[str, ...]  # the flags that name a file to write
    suffix: str

    def __call__(self, given: _Input) -> tuple[dict[str, Any], dict[tuple[str, str], bytes]]:
        """The summary, and each output file's content by its flag and suffix."""
        with tempfile.TemporaryDirectory(prefix="lef-") as folder, ExitStack() as files:
            own = {flag: str(Path(folder, flag + self.suffix)) for flag in self.outputs}
            if getattr(self.flags, "start", None) is not None:
                own["start"] = str(files.enter_context(self.flags.start.on_disk()))
            flags = Namespace(**(vars(self.flags) | own))
            summary = self.work(files.enter_context(given.file.on_disk()), flags)
            if summary["interrupted"]:
                raise KeyboardInterrupt
            names = ((path.name.partition("."), path) for path in Path(folder).iterdir())
            return summary, {
                (flag, ".".join(("", end))): p.read_bytes() for (flag, _, end), p in names
            }


def run(flags: Namespace, listing: Callable[[Path], list[Path]], work: Work, suffix: str) -> int:
    """Run `work` on each input and give the worst exit code. `listing` expands a folder."""
    folders = {f: Path(path) for f in ("out", "cutout") if (path := getattr(flags, f, None))}
    files = _by_name(flags.inputs, listing, folders)
    settings, job = _settings(flags), _Job(work, _for_workers(flags), tuple(folders), suffix)
    with ExitStack() as during:
        during.enter_context(_interrupted_by_sigterm())
        output, table = sys.stdout, None
        during.enter_context(redirect_stdout(sys.stderr))  # where Ray reports a node's death
        if folders:
            during.enter_context(locked(home := next(iter(folders.values()))))
            table = _table.ResultsTable(home)
            during.callback(table.rewrite, files)
        batch = _Batch(files, folders, suffix, settings, table)
        pool = workers_for(len(batch.waiting), flags.workers, flags.cluster, flags.threads)
        bar = during.enter_context(_bar(len(files), len(files) - len(batch.waiting), flags.log))
        results = pool.as_done(job, batch.inputs(travels=flags.cluster is not None))
        for given, answer in during.enter_context(closing(results)):  # type: ignore[type-var]
            summary = batch.keep(given, answer)
            _complain(given.name, summary)
            if flags.json or table is None:
                tqdm.write(_line(given.name, summary, flags.json), output)
                output.flush()
            bar.update()
    counts = ", ".join(f"{count} {status}" for status, count in batch.statuses.most_common())
    skipped = len(files) - len(batch.waiting)
    if not flags.json:
        print(counts + f"; {skipped} skipped as done before" * bool(skipped))
        if table is not None:
            print(f"Wrote {home / _table.NAME}")
    return max(_EXIT_CODES.get(status, 1) for status in batch.statuses)


class _Batch:
    """Which inputs are waiting, and where their answers go."""

    def __init__(
        self,
        files: Mapping[str, tuple[Path, Path]],
        folders: Mapping[str, Path],
        suffix: str,
        settings: str,
        table: _table.ResultsTable | None,
    ) -> None:
        self._folders, self._suffix, self._settings = folders, suffix, settings
        self._table, self.statuses = table, Counter[str]()
        self.waiting: list[tuple[str, Path, str, Path]] = []
        for name, (file, stem) in files.items():
            digest = ""
            with suppress(InputError):  # solving it will say why
                digest = f"sha256:{fingerprint(file)}"
            if table is not None and self._is_done(table.rows.get(name), digest, stem):
                self.statuses[table.rows[name]["status"]] += 1
            else:
                self.waiting.append((name, stem, digest, file))

    def inputs(self, travels: bool) -> Iterator[_Input]:
        for name, stem, digest, file in self.waiting:
            yield _Input(name, stem, digest, Carried.of(file, travels))

    def keep(self, given: _Input, answer: Any) -> dict[str, Any]:
        """Write the output files and then the table's row, so that no row lacks its files."""
        if isinstance(answer, InputError):
            answer = {"status": "error", "message": " ".join(str(answer).split())}, {}
        summary, contents = answer
        for (flag, ending), content in contents.items():
            with atomic_path(self._folders[flag] / f"{given.stem}{ending}") as draft:
                draft.write_bytes(content)
        self.statuses[summary["status"]] += 1
        if self._table is not None:
            output = f"{given.stem.as_posix()}{self._suffix}" if contents else ""
            message = f"error: {summary['message']}" if "message" in summary else ""
            row = {key: summary.get(key) for key in _table.COLUMNS}
            row |= {"file": given.name, "output": _table.as_text(output), "message": message}
            row |= {"fingerprint": given.fingerprint, "settings": self._settings}
            self._table.add(row | {"format_version": _table.VERSION})
        return summary

    def _is_done(self, row: _table.Row | None, digest: str, stem: Path) -> bool:
        if row is None or (row["fingerprint"], row["settings"]) != (digest, self._settings):
            return False
        outputs = (folder / f"{stem}{self._suffix}" for folder in self._folders.values())
        return all(path.is_file() for path in outputs) if row["output"] else not row["message"]


def _by_name(
    inputs: Sequence[str], listing: Callable[[Path], list[Path]], folders: Mapping[str, Path]
) -> dict[str, tuple[Path, Path]]:
    """Each input's path and output stem, keyed by its path from the inputs' common folder."""
    paths = [Path(os.path.abspath(path)) for path in inputs]  # noqa: PTH100 (a link keeps its name)
    outs = [folder.resolve() for folder in folders.values()]
    if len(set(outs)) < len(outs):
        raise InputError("--out and --cutout must be different folders")
    files: dict[Path, None] = {}
    for path in paths:
        inner = [out for out in outs if path.resolve() in out.parents]  # skip nested output folders
        found = listing(path) if path.is_dir() else [path]
        files |= {file: None for file in found if not {*inner} & {*file.resolve().parents}}
    if not files:
        raise InputError("there is no input outside the folder of --out")
    root = os.path.commonpath([path if path.is_dir() else path.parent for path in paths])
    names = [file.relative_to(root) for file in files]
    stems = Counter(str(plain_stem(name)).casefold() for name in names)
    return {
        _table.as_text(name.as_posix()): (file, stem if stems[str(stem).casefold()] == 1 else name)
        for name, file in zip(names, files, strict=True)
        for stem in [plain_stem(name)]
    }


def _settings(flags: Namespace) -> str:
    """A digest of all that may change an answer."""
    own = {key: value for key, value in vars(flags).items() if key not in _NO_SETTINGS}
    if flags.policy not in (None, "auto"):
        own["policy"] = fingerprint(checkpoint_path(flags.policy))
    return "sha256:" + hashlib.sha256(repr(sorted(own.items())).encode()).hexdigest()[:16]


def _for_workers(flags: Namespace) -> Namespace:
    """The flags, checked, with the policy and the start loaded so that workers read no path."""
    names = "policy", "threshold", "time_limit", "seed", "device"
    options = {name: getattr(flags, name) for name in names} | _solving.controls_of(flags)
    check_options(options)
    if isinstance(flags.log, str):
        raise InputError("--log FILE is for one input; with --out, results.csv has a row for each")
    own = with_loaded_policy(options) | {"log": False, "inputs": None}
    if getattr(flags, "start", None) is not None:
        own["start"] = Carried.of(flags.start, travels=True)
    return Namespace(**(vars(flags) | own))


@contextmanager
def _interrupted_by_sigterm() -> Iterator[None]:
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _bar(total: int, done: int, log: Any) -> tqdm:
    pause = _REDRAW_SECONDS[sys.stderr.isatty()]
    return tqdm(total=total, initial=done, unit="file", mininterval=pause, disable=log is False)


def _complain(name: str, summary: dict[str, Any]) -> None:
    for warning in summary.pop("warnings", ()):
        tqdm.write(f"lef: warning: {_printable(name)}: {warning}", sys.stderr)
    if "message" in summary:
        tqdm.write(f"lef: error: {summary['message']}", sys.stderr)


def _line(name: str, summary: dict[str, Any], as_json: bool) -> str:
    if as_json:
        return json.dumps({"file": name, **summary})
    objective = "" if summary.get("objective") is None else f"{summary['objective']:.12g}"
    return f"{summary['status']:11}{objective:>20}  {_printable(name)}"


def _printable(name: str) -> str:
    return name if name.isprintable() else repr(name)
