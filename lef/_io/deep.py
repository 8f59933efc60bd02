"""Files of more than 8 bits a sample that Pillow would refuse, or cut down to their high bytes."""

import logging
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from lef._errors import InputError
from lef._io.depth import Pixels, as_pixels

MAX_PIXELS = 100_000_000
ORIENTATION = 274  # the tag, in EXIF and in TIFF

_TIFF = b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"
_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB = range(3)


class Deep(NamedTuple):
    samples: np.ndarray
    orientation: int
    is_negative: bool = False

    def pixels(self) -> Pixels:
        pixels, turn = as_pixels(self.samples), self.orientation
        pixels = pixels.swapaxes(0, 1) if turn > 4 else pixels
        pixels = pixels[:: -1 if turn in (3, 4, 7, 8) else 1, :: -1 if turn in (2, 3, 6, 7) else 1]
        return np.ascontiguousarray(255 - pixels if self.is_negative else pixels)


def read_deep(path: Path) -> Deep | None:
    """None if the file is for Pillow."""
    with path.open("rb") as file:
        head = file.read(26)
    if head[:4] in _TIFF:
        return _tiff(path)
    return _png(path) if head[1:4] == b"PNG" and head[24:] in (b"\x10\x02", b"\x10\x06") else None


def require_size(pixels: int) -> None:
    if pixels > MAX_PIXELS:
        raise Image.DecompressionBombError


def pages_error(path: object, pages: int) -> InputError:
    return InputError(f"{path}: it holds {pages} pages; save each page as a file of its own")


def _tiff(path: Path) -> Deep | None:
    import tifffile

    logging.getLogger("tifffile").addHandler(logging.NullHandler())  # LEF reports damage itself
    with tifffile.TiffFile(path) as file:
        pages: list[Any] = [page.aspage() for page in file.pages]
        pages = [page for page in pages if not (page.is_reduced or page.is_mask)] or pages[:1]
        if not pages:
            return None
        page = pages[0]
        stacked = (file.imagej_metadata or {}).get("images", 1)  # a large stack has one page
        if (count := max(len(pages), page.imagedepth, stacked)) > 1:
            raise pages_error(path, count)
        if page.dtype in (np.uint8, bool) or page.photometric > _RGB:
            return None
        require_size(page.imagewidth * page.imagelength)
        try:
            samples = page.asarray()
        except (ValueError, ImportError, NotImplementedError):  # a codec that only Pillow has
            return None
        samples = np.moveaxis(samples, 0, -1) if page.axes[0] == "S" else samples
        if samples.ndim == 3 and not {1, 2} & set(page.extrasamples):  # none of them is alpha
            samples = samples[..., :3] if samples.shape[2] > 2 else samples[..., 0]
        orientation = int(page.tags.valueof(ORIENTATION, 1))
        return Deep(samples, orientation, page.photometric == _WHITE_IS_ZERO)


def _png(path: Path) -> Deep:
    """Pillow keeps one byte of each 16-bit sample, so decode twice: high bytes, then low."""
    samples = np.zeros((), np.uint16)
    for order in "BL":
        with Image.open(path, formats=["PNG"]) as image:
            require_size(image.width * image.height)
            image.tile = [tile._replace(args=f"{image.mode};16{order}") for tile in image.tile]
            samples = samples << 8 | np.asarray(image).astype(np.uint16)
            orientation = image.getexif().get(ORIENTATION, 1)
    return Deep(samples, orientation)
