"""Running studies in a folder of their own."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from lef._admm.devices import backend_for, working_on
from lef._errors import InputError
from lef._evaluation import outputs, terminal
from lef._evaluation.report import Section, Table, printable
from lef._evaluation.study import Context, Study, log
from lef._runs.folders import locked, new_folder


@dataclass(frozen=True)
class Job:
    study: Study
    settings: Mapping[str, Any]
    context: Context


def evaluate(jobs: Sequence[Job], out: Path | None, *, overwrite: bool) -> None:
    """Print each table as it is ready, then write the report, even after Ctrl-C or an error."""
    for job in jobs:  # fail on a bad device, checkpoint or threshold before any work
        backend_for(job.context.device)
        job.context.policy()
    folder = out or new_folder("eval")
    sections: list[Section] = []
    with locked(folder):
        taken = any((folder / name).exists() for name in (outputs.RESULTS, outputs.REPORT))
        if taken and not overwrite:
            raise InputError(f"{folder} already holds a report: pass --overwrite, or another --out")
        try:
            for job in jobs:
                _run(job, folder, sections)
        except BaseException:
            if any(section.blocks for section in sections):
                outputs.write(folder, sections, complete=False)
                log.info("What was finished is in %s", printable(str(folder)))
            raise
        outputs.write(folder, sections, complete=True)
        outputs.publish(folder, sections)
    terminal.conclude(sections)
    written = (printable(str(folder / name)) for name in (outputs.RESULTS, outputs.REPORT))
    print("\nWrote", " and ".join(written))


def _run(job: Job, folder: Path, sections: list[Section]) -> None:
    backend = backend_for(job.context.device)
    context = replace(job.context, device=backend.name, folder=folder)
    origin = {
        "task": context.task,
        "checkpoint": str(context.checkpoint or "shipped"),
        "data": str(context.data or "bundled or generated"),
        "device": context.device,
        "seed": context.seed,
        "threshold": context.threshold,
    }
    sections.append(Section(context.task, job.study.title, job.settings, origin))
    with working_on(backend):
        for block in job.study.run(context):
            sections[-1].blocks.append(block)
            if isinstance(block, Table):
                terminal.show(block)
