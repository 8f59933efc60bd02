"""Pictures as a viewer shows them, and masks written back."""

import io
import logging
import math
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageOps, ImageSequence, UnidentifiedImageError

from lef._errors import InputError
from lef._io.deep import MAX_PIXELS, ORIENTATION, pages_error, read_deep, require_size
from lef._io.depth import Pixels as Pixels
from lef._io.depth import as_pixels, in_eight_bits
from lef._io.files import PathLike, atomic_path

_SUFFIXES = {
    *(".avif", ".bmp", ".gif", ".jfif", ".jp2", ".jpe", ".jpeg", ".jpg"),
    *(".pbm", ".pgm", ".png", ".pnm", ".ppm", ".tif", ".tiff", ".webp"),
}
_MASK_FORMATS = {".png": "PNG", ".bmp": "BMP", ".pgm": "PPM", ".tif": "TIFF", ".tiff": "TIFF"}
_CUTOUT_FORMATS = {".png": "PNG", ".tif": "TIFF", ".tiff": "TIFF"}
_GREY_MODES = {"1", "L", "LA", "La"}
_SUBFILE_TYPE = 254  # the TIFF tag NewSubfileType
_THUMBNAIL_OR_MASK = 0b101  # bits of that tag
_PHOTOMETRIC = 262  # the TIFF tag PhotometricInterpretation
_COLOUR_SPACE = slice(16, 20)  # in an ICC profile's header
_log = logging.getLogger("lef")


def load_image(path: PathLike) -> Pixels:
    """The picture upright, in 8 bits, over white where it is transparent."""
    with _reading(path):
        deep = read_deep(Path(path))
    image = None if deep else open_image(path)
    try:
        return deep.pixels() if deep else _shown(image)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def pixels_of(image: Any) -> Pixels:
    """Like `load_image`, for a path, a PIL image or an array."""
    if isinstance(image, str | os.PathLike):
        return load_image(image)
    if isinstance(image, Image.Image):
        return _shown(as_viewed(image))
    return as_pixels(np.asarray(image))


def as_viewed(image: Image.Image) -> Image.Image:
    """Turned as its EXIF data says. The image itself stays as it is."""
    return image if image.getexif().get(ORIENTATION, 1) == 1 else _upright(image.copy())


def colour_profile(path: PathLike) -> bytes | None:
    """The ICC profile that the pixels of `load_image` are in, if the file has one."""
    with suppress(Exception), warnings.catch_warnings(action="ignore"):  # as in `_reading`
        with Image.open(path, formats=_formats()) as image:
            profile = image.info.get("icc_profile")
        return profile if profile and profile[_COLOUR_SPACE] in (b"RGB ", b"GRAY") else None
    return None


def _formats() -> list[str]:
    """The formats to accept: only raster ones, since Pillow runs an interpreter on PostScript."""
    return sorted({kind for s, kind in Image.registered_extensions().items() if s in _SUFFIXES})


def _shown(image: Any) -> Pixels:
    if image.mode == "F" or image.mode.startswith("I"):
        values = np.asarray(image)
        grey = in_eight_bits(values)
        grey[values == image.info.get("transparency", np.nan)] = 255
        is_negative = getattr(image, "tag_v2", {}).get(_PHOTOMETRIC) == 0
        return 255 - grey if is_negative else grey
    mode = "L" if image.mode in _GREY_MODES else "RGB"
    if image.mode == "CMYK":
        image = _through_profile(image)
    if image.has_transparency_data:
        paper = Image.new("RGBA", image.size, "white")
        image = Image.alpha_composite(paper, image.convert("RGBA"))
    return np.array(image if image.mode == mode else image.convert(mode))


def open_image(path: PathLike) -> Image.Image:
    """Decoded and upright, in the file's own mode."""
    with _reading(path), Path(path).open("rb") as file:
        with warnings.catch_warnings(action="ignore"):
            image = Image.open(file, formats=_formats())
        require_size(image.width * image.height)
        _require_one_page(image, path)
        with warnings.catch_warnings(action="ignore"):
            image.load()
            return _upright(image)


@contextmanager
def _reading(path: PathLike) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Image.DecompressionBombError as error:
        limit = f"the picture has more than {MAX_PIXELS:,} pixels, which is the limit"
        raise InputError(f"{path}: {limit}") from error
    except UnidentifiedImageError as error:
        raise InputError(f"{path}: not a picture in a format that can be read") from error
    except Exception as error:  # each decoder has its own way to report a damaged file
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read the picture {path}: {cause}") from error


def _require_one_page(image: Any, path: PathLike) -> None:
    """Refuse a multi-page TIFF, and warn of an animation.

    A TIFF's thumbnails and the extra frames of a phone's JPEG (MPO) do not count.
    """
    if image.format == "TIFF":
        kinds = [page.getexif().get(_SUBFILE_TYPE, 0) for page in ImageSequence.Iterator(image)]
        if (pages := sum(not kind & _THUMBNAIL_OR_MASK for kind in kinds)) > 1:
            raise pages_error(path, pages)
        image.seek(next((k for k, kind in enumerate(kinds) if not kind & _THUMBNAIL_OR_MASK), 0))
    elif image.format != "MPO" and getattr(image, "is_animated", False):
        _log.warning("lef: %s is animated, and only its first frame is read", path)


def _upright(image: Image.Image) -> Image.Image:
    try:
        ImageOps.exif_transpose(image, in_place=True)
    except Exception:  # viewers show a picture whose metadata is damaged
        return image
    return image


def _through_profile(image: Image.Image) -> Image.Image:
    """Convert CMYK to sRGB by its ICC profile. Without a usable one, return it unchanged."""
    from PIL import ImageCms

    try:
        inks = io.BytesIO(image.info.get("icc_profile") or b"")
        seen = ImageCms.profileToProfile(image, inks, ImageCms.createProfile("sRGB"), 0, "RGB")  # type: ignore[arg-type]
    except ImageCms.PyCMSError:
        return image
    return seen or image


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


def cutout_format(path: PathLike) -> str:
    kind = _CUTOUT_FORMATS.get(Path(path).suffix.lower())
    if kind is None:
        raise InputError(
            f"{path}: a cut-out's name must end in one of {', '.join(_CUTOUT_FORMATS)}"
        )
    return kind


def save_cutout(
    path: PathLike, image: Pixels, mask: np.ndarray, profile: bytes | None = None
) -> None:
    """The picture where the mask is not zero. The rest is transparent, and keeps no colour."""
    layers = np.dstack([image, np.full(mask.shape, 255, np.uint8)]) * (mask > 0)[..., None]
    with atomic_path(path) as draft:
        Image.fromarray(layers).save(draft, cutout_format(path), icc_profile=profile)
