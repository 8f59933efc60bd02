"""Windows from ℓp-box ADMM, on the schedules that one policy has to serve."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from lef._errors import InputError
from lef._task import Problems
from lef._tasks.files import ModelFiles
from lef._tasks.problems import AdmmTask
from lef.datamodules.windows import WindowDataModule


class AdmmDataModule(WindowDataModule):
    def __init__(
        self,
        problems: Mapping[str, Problems],
        published: float = 0.25,
        fast: float = 1.0,
        polished_labels: bool = False,
        device: str = "cpu",
        **kwargs: Any,
    ) -> None:
        """
        Args:
            problems: The sets of problems, by their names in logs.
            published: The share of the instances recorded on the published schedule.
            fast: The same for the fast one. δ is calibrated on the one with the larger share.
            polished_labels: Learn where variables end after polish, not after ADMM.
            device: Where the solver runs.
        """
        shares = {"fast": fast, "published": published}
        if not (0 <= fast <= 1 and 0 <= published <= 1 and fast + published):
            raise InputError(f"the schedules' shares must be from 0 to 1, not both 0: {shares}")
        tasks = [
            AdmmTask(f"{name}/{schedule}", problems[name], schedule, share, polished_labels, device)
            for name in problems
            for schedule, share in shares.items()
            if share
        ]
        super().__init__(tasks, **kwargs)
        self._stream_rounds_of(dict(problems))
        for own in problems.values():
            if isinstance(own, ModelFiles):
                self._files, self.seen = own, self.seen + own.fingerprints()
        main = max(shares, key=shares.__getitem__)
        self.sources = [
            replace(
                source,
                weight=source.weight * task.share / (fast + published) / len(problems),
                solves=source.solves if task.schedule == main else 0,
            )
            for task, source in zip(tasks, self.sources, strict=True)
        ]
