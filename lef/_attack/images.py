"""Images to attack: arrays, torchvision's CIFAR-10 folder, or a folder of pictures."""

import pickle
from pathlib import Path
from typing import Any, Literal

import numpy as np
import torch
from PIL import Image, ImageOps
from torch import Tensor

from lef._errors import InputError
from lef._io.files import PathLike
from lef._io.images import Pixels, load_image

Part = Literal["train", "test"]


def fitted(image: Pixels, size: int) -> Pixels:
    """The picture's central square in RGB, `size` pixels on a side."""
    return np.array(ImageOps.fit(Image.fromarray(image).convert("RGB"), (size, size)))


def as_tensor(pixels: np.ndarray) -> Tensor:
    """uint8 N×H×W×3 as float N×3×H×W in [0, 1]."""
    return torch.tensor(pixels).permute(0, 3, 1, 2).contiguous() / 255


def as_pixels(images: Tensor) -> np.ndarray:
    return (images * 255).round().to("cpu", torch.uint8).permute(0, 2, 3, 1).numpy()


def norms(perturbations: Tensor) -> dict[str, Tensor]:
    """Each image's ℓ0, ℓ1, ℓ2 and ℓ∞."""
    sizes = perturbations.flatten(1).abs()
    counts = sizes.count_nonzero(1)
    return {"l0": counts, "l1": sizes.sum(1), "l2": sizes.norm(dim=1), "linf": sizes.amax(1)}


def views(files: list[Path], count: int, size: int) -> Tensor:
    """The first `count` pictures. If there are too few, random crops of them make up the rest."""
    rng = np.random.default_rng(0)
    chosen = []
    for index in range(count):
        image = load_image(files[index % len(files)])
        if index >= len(files):
            side = int(np.ceil(rng.uniform(0.3, 0.8) * min(image.shape[:2])))
            top, left = rng.integers(np.array(image.shape[:2]) - side + 1)
            image = image[top : top + side, left : left + side]
        chosen.append(fitted(image, size))
    return as_tensor(np.stack(chosen))


def read_cifar(path: PathLike, part: Part) -> tuple[np.ndarray, np.ndarray] | None:
    """uint8 N×H×W×3 images and their labels, or None if `path` is no such data set."""
    root = Path(path).expanduser()
    for archive in (root, root / f"{part}.npz"):
        if archive.suffix == ".npz" and archive.is_file():
            arrays = read_arrays(archive)
            return _checked(arrays.get("images"), archive), arrays.get("labels", np.empty(0))
    for folder in (root, root / "cifar-10-batches-py"):
        files = sorted(folder.glob("data_batch_?" if part == "train" else "test_batch"))
        if files:
            images, labels = zip(*map(_read_batch, files), strict=True)
            return _checked(np.concatenate(images), folder), np.concatenate(labels)
    return None


def read_arrays(path: PathLike) -> dict[str, np.ndarray]:
    try:
        with Path(path).open("rb") as file, np.load(file) as stored:
            return dict(stored)
    except Exception as error:  # zip, zlib and NumPy each report damage in their own way
        cause = getattr(error, "strerror", None) or "it is not a whole .npz file of plain arrays"
        raise InputError(f"cannot read {path}: {cause}") from error


def _checked(images: np.ndarray | None, source: Path) -> np.ndarray:
    if images is None or images.dtype != np.uint8 or images.shape[3:] != (3,) or not images.size:
        raise InputError(f"{source} must hold `images`, as uint8 N×H×W×3")
    return images


class _ArrayUnpickler(pickle.Unpickler):
    """CIFAR-10's files are pickles, which could run any code. This builds only arrays."""

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) == ("_codecs", "encode"):
            return str.encode
        if module.partition(".")[0] == "numpy" and name in ("_reconstruct", "ndarray", "dtype"):
            return np.empty(0).__reduce__()[0] if name == "_reconstruct" else getattr(np, name)
        raise pickle.UnpicklingError(f"it refers to {module}.{name}")


def _read_batch(path: Path) -> tuple[np.ndarray, np.ndarray]:
    try:
        with path.open("rb") as file:
            batch = _ArrayUnpickler(file, encoding="latin1").load()
        return batch["data"].reshape(-1, 3, 32, 32).transpose(0, 2, 3, 1), np.array(batch["labels"])
    except Exception as error:  # a damaged pickle can raise anything
        raise InputError(f"{path} is not a CIFAR-10 batch: {error}") from error
