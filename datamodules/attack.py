"""Windows from SAPF's mask updates."""

from typing import Any

from lef._attack.classifiers import load_classifier
from lef._attack.schedule import schedule_named
from lef._task import Split
from lef._tasks.attack.instances import AttackTask, images_of
from lef.datamodules.source import require_at_least
from lef.datamodules.windows import WindowDataModule


class AttackDataModule(WindowDataModule):
    folder = "cifar10"

    def __init__(
        self,
        path: str | None = None,
        train: int = 10,
        val: int = 3,
        targets: int = 2,
        k: int = 300,
        victim: str = "cifar10",
        victim_weights: str | None = None,
        schedule: str = "fast",
        device: str = "cpu",
        **kwargs: Any,
    ) -> None:
        """
        Args:
            path: CIFAR-10, or a folder of pictures. By default, scikit-image's photographs.
            train: Training images.
            val: Validation images.
            targets: Classes that each image is attacked towards.
            k: Values that an attack may change.
            victim: The shipped network, or any name that `lef attack --model` takes.
            victim_weights: Its weights, if they are not the shipped ones or in torchvision's cache.
            schedule: The one to record: fast or published.
            device: Where the victim runs and the masks are updated.
        """
        require_at_least(1, train=train, val=val, targets=targets, k=k)
        classifier = load_classifier(victim, victim_weights).on(device)
        counts: dict[Split, int] = {"train": train, "val": val}
        images = {split: images_of(path, split, n, classifier.size) for split, n in counts.items()}
        settings = targets, k, schedule_named(schedule), device
        super().__init__(
            [AttackTask(f"attack/{schedule}", classifier, images, *settings)], **kwargs
        )
