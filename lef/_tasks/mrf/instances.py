"""Photographs to segment: a VOC2012 tree, any folder, or those that scikit-image bundles."""

import hashlib
from collections.abc import Sequence
from functools import partial
from importlib.resources import files
from pathlib import Path

import numpy as np

from lef._errors import InputError
from lef._evaluation.samples import Instance, Sample, by_name
from lef._evaluation.study import Context
from lef._io.files import PathLike
from lef._io.images import MAX_PIXELS, Pixels, image_files, load_image, resize_to, to_grey
from lef._problem import Problem
from lef._segmentation import segmentation
from lef._task import Split
from lef._tasks.files import in_split

# These files are in scikit-image's wheel; its other pictures would be downloaded.
_BUNDLED = {
    "train": "brick.png cell.png clock_motion.png gravel.png hubble_deep_field.jpg ihc.png "
    "moon.png motorcycle_left.png page.png retina.jpg",
    "val": "grass.png rocket.jpg text.png",
    "test": "astronaut.png camera.png chelsea.png coffee.png coins.png",
}


def photographs(path: PathLike | None, split: str) -> list[Path]:
    """The files of "train", "val" or "test". No picture is in two splits, if there are three."""
    if path is None:
        return [Path(str(files("skimage") / "data" / name)) for name in _BUNDLED[split].split()]
    root = Path(path).expanduser().absolute()
    for tree in (root, root / "VOC2012", root / "VOCdevkit" / "VOC2012"):
        if (tree / "JPEGImages").is_dir() and (tree / "ImageSets" / "Segmentation").is_dir():
            return _voc(tree, split)
    return in_split(image_files(root), split)


def _voc(tree: Path, split: str) -> list[Path]:
    """A split's files. The official tree has no test list, so half of val stands in for it."""
    if split != "train" and not (tree / "ImageSets" / "Segmentation" / "test.txt").is_file():
        return _listed(tree, "val")[split == "test" :: 2]
    return _listed(tree, split)


def _listed(tree: Path, split: str) -> list[Path]:
    listing = tree / "ImageSets" / "Segmentation" / f"{split}.txt"
    try:
        if split != "test" and tree.parts[-2:] == ("VOCdevkit", "VOC2012"):
            from torchvision.datasets import VOCSegmentation

            dataset = VOCSegmentation(tree.parents[1], image_set=split)
            lines = [Path(image).name.removesuffix(".jpg") for image in dataset.images]
        else:  # torchvision knows no test split of 2012, and no tree of another name
            lines = listing.read_text(encoding="utf-8").splitlines()
    except (OSError, UnicodeError) as error:
        raise InputError(f"cannot read {listing}: {getattr(error, 'strerror', error)}") from error
    names = (line.strip("\ufeff \t") for line in lines)
    return [tree / "JPEGImages" / f"{name}.jpg" for name in names if name]


class Photographs:
    """Resized to each of `sizes` in turn, or for validation to the first.

    If a split has too few, random crops make up the rest.
    """

    def __init__(self, path: PathLike | None, counts: dict[Split, int], *sizes: int) -> None:
        if min(sizes, default=0) < 1:
            raise InputError(f"pixels must be at least 1, not {min(sizes, default='none')}")
        self._counts, self._sizes = counts, sizes
        self._files = {split: photographs(path, split) for split in counts}
        if not all(self._files.values()):
            raise InputError(f"{path}: training needs two pictures, one of them for validation")

    def names(self, split: Split) -> list[str]:
        found, sizes = self._files[split], self._sizes if split == "train" else self._sizes[:1]
        turns = (divmod(i, len(found)) for i in range(self._counts[split]))
        return [f"{sizes[(crop + i) % len(sizes)]}:{crop}:{found[i]}" for crop, i in turns]

    def identity(self, name: str) -> str:
        grey = _view(name)
        return f"{grey.shape} {hashlib.sha256(grey.tobytes()).hexdigest()}"

    def load(self, name: str) -> Problem:
        return segmentation(_view(name))


def _view(name: str) -> Pixels:
    pixels, crop, file = name.split(":", 2)
    grey = to_grey(load_image(file))
    if int(crop):
        rng = np.random.default_rng([int(crop), *grey.shape])
        size = np.ceil(rng.uniform(0.3, 0.8) * np.array(grey.shape)).astype(int)
        top, left = rng.integers(np.array(grey.shape) - size + 1)
        grey = grey[top : top + size[0], left : left + size[1]]
    return resize_to(grey, int(pixels))


def samples(context: Context, sizes: Sequence[int], count: int) -> list[Sample]:
    """The first test photographs, resized to each size."""
    if not sizes or max(sizes) > MAX_PIXELS:
        raise InputError(f"sizes must list numbers of pixels, up to {MAX_PIXELS:,}")
    path = context.data
    files = [path] if path and path.is_file() else photographs(path, "test")[:count]
    if not files:
        raise InputError(f"{path} lists no test photographs")
    for file in files:
        load_image(file)  # a damaged one is refused now, and not minutes later
    named = by_name(files)
    return [
        Sample(size, "pixels", [_photograph(name, file, size) for name, file in named.items()])
        for size in sizes
    ]


def _photograph(name: str, file: Path, pixels: int) -> Instance:
    def load() -> Problem:
        return segmentation(resize_to(to_grey(load_image(file)), pixels))

    return Instance(name, load, partial(load_image, file))
