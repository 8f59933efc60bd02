"""Pictures as a viewer shows them, and masks written back."""

import io
import math
import os
import warnings
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageOps, UnidentifiedImageError

from lef._errors import InputError
from lef._io.files import PathLike, atomic_path

Pixels = NDArray[np.uint8]  # H×W grey or H×W×3 RGB

MAX_PIXELS = 100_000_000

_SUFFIXES = {
    *(".avif", ".bmp", ".gif", ".jfif", ".jp2", ".jpe", ".jpeg", ".jpg"),
    *(".pbm", ".pgm", ".png", ".pnm", ".ppm", ".tif", ".tiff", ".webp"),
}
_MASK_FORMATS = {".png": "PNG", ".bmp": "BMP", ".pgm": "PPM", ".tif": "TIFF", ".tiff": "TIFF"}
_GREY_MODES = {"1", "L", "LA", "La"}


def load_image(path: PathLike) -> Pixels:
    """The picture upright, in 8 bits, over white where it is transparent."""
    image = open_image(path)
    if image.mode == "F" or image.mode.startswith("I"):
        return _in_eight_bits(image, path)
    mode = "L" if image.mode in _GREY_MODES else "RGB"
    if image.mode == "CMYK":
        image = _through_profile(image)
    if image.has_transparency_data:
        paper = Image.new("RGBA", image.size, "white")
        image = Image.alpha_composite(paper, image.convert("RGBA"))
    return np.array(image if image.mode == mode else image.convert(mode))


def open_image(path: PathLike) -> Image.Image:
    """The first frame, decoded and upright, in the file's own mode."""
    too_large = f"{path}: the picture has more than {MAX_PIXELS:,} pixels, which is the limit"
    # Only raster formats: Pillow would hand PostScript to an outside interpreter.
    formats = sorted({kind for s, kind in Image.registered_extensions().items() if s in _SUFFIXES})
    try:
        with warnings.catch_warnings(action="ignore"), Path(path).open("rb") as file:
            image = Image.open(file, formats=formats)
            if image.width * image.height > MAX_PIXELS:
                raise Image.DecompressionBombError
            image.load()
            return _upright(image)
    except Image.DecompressionBombError as error:
        raise InputError(too_large) from error
    except UnidentifiedImageError as error:
        raise InputError(f"{path}: not a picture in a format that can be read") from error
    except Exception as error:  # each decoder has its own way to report a damaged file
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read the picture {path}: {cause}") from error


def _upright(image: Image.Image) -> Image.Image:
    try:
        ImageOps.exif_transpose(image, in_place=True)
    except Exception:  # viewers show a picture whose metadata is damaged
        return image
    return image


def _through_profile(image: Image.Image) -> Image.Image:
    """Inks have no colour without their profile; with none, Pillow's formula has to do."""
    from PIL import ImageCms

    try:
        inks = io.BytesIO(image.info.get("icc_profile") or b"")
        seen = ImageCms.profileToProfile(image, inks, ImageCms.createProfile("sRGB"), 0, "RGB")  # type: ignore[arg-type]
    except ImageCms.PyCMSError:
        return image
    return seen or image


def _in_eight_bits(image: Image.Image, path: PathLike) -> Pixels:
    """Integers are 16-bit and floats lie in [0, 1]; values that do not fit are stretched."""
    values = np.array(image, np.float32)
    if not np.isfinite(values).all():
        raise InputError(f"{path}: the picture contains NaN or infinity")
    black = min(0.0, float(values.min()))
    white = max(1.0 if image.mode == "F" else 65535.0, float(values.max()))
    values[values == image.info.get("transparency", np.nan)] = white
    return np.rint((values - black) * (255 / (white - black))).astype(np.uint8)


def to_grey(image: Pixels) -> Pixels:
    """Luma by ITU-R 601, as Pillow rounds it. A grey picture is returned as it is."""
    return image if image.ndim == 2 else np.array(Image.fromarray(image).convert("L"))


def resize_to(image: Pixels, pixels: float) -> Pixels:
    """The picture with about that many pixels and the same proportions (bilinear)."""
    height, width = image.shape[:2]
    scale = math.sqrt(pixels / (height * width))
    size = max(1, round(width * scale)), max(1, round(height * scale))
    return np.array(Image.fromarray(image).resize(size, Image.Resampling.BILINEAR))


def image_files(folder: PathLike) -> list[Path]:
    """The pictures in a folder and below it, sorted, without hidden and stray files."""
    if not Path(folder).is_dir():
        raise InputError(f"{folder}: no such folder")
    found = []
    for parent, folders, files in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith((".", "__MACOSX", "@eaDir"))]
        found += [Path(parent, name) for name in files if not name.startswith(".")]
    pictures = sorted(p for p in found if p.suffix.lower() in _SUFFIXES and p.is_file())
    if not pictures:
        raise InputError(f"{folder}: the folder holds no pictures")
    return pictures


def mask_format(path: PathLike) -> str:
    """Pillow's name for the format that the suffix asks for, which has to be lossless."""
    kind = _MASK_FORMATS.get(Path(path).suffix.lower())
    if kind is None:
        raise InputError(f"{path}: a mask's name must end in one of {', '.join(_MASK_FORMATS)}")
    return kind


def save_mask(path: PathLike, mask: np.ndarray, labels: int = 2) -> None:
    """Write H×W labels as greys spread evenly from black (0) to white (`labels` - 1)."""
    greys = np.rint(np.linspace(0, 255, labels)).astype(np.uint8)
    kind = mask_format(path)
    with atomic_path(path) as draft:
        Image.fromarray(greys[mask.astype(np.uint8, copy=False)]).save(draft, kind)
