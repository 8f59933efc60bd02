"""Pictures load as a viewer shows them."""

import struct
import zlib

import numpy as np
import pytest
from PIL import Image

from lef import InputError
from lef._io.images import image_files, load_image, resize_to, save_mask, to_grey

RGB = np.random.default_rng(0).integers(0, 256, (6, 9, 3), np.uint8)
GREY = RGB[..., 0]

UPRIGHT = {  # by EXIF orientation
    1: RGB,
    2: RGB[:, ::-1],
    3: RGB[::-1, ::-1],
    4: RGB[::-1],
    5: RGB.transpose(1, 0, 2),
    6: np.rot90(RGB, -1),
    7: RGB[::-1, ::-1].transpose(1, 0, 2),
    8: np.rot90(RGB),
}


def saved(folder, image, name, **options):
    image.save(folder / name, **options)
    return load_image(folder / name)


@pytest.mark.parametrize("name", ["a.PNG", "a.tif", "a.webp"])
@pytest.mark.parametrize("orientation", UPRIGHT)
def test_exif_orientation(tmp_path, orientation, name):
    exif = Image.Exif()
    exif[0x0112] = orientation
    seen = saved(tmp_path, Image.fromarray(RGB), name, exif=exif, lossless=True)
    assert np.array_equal(seen, UPRIGHT[orientation])


@pytest.mark.parametrize("name", ["a.png", "a.tif", "a.pgm"])
def test_sixteen_bits(tmp_path, name):
    assert np.array_equal(saved(tmp_path, Image.fromarray(GREY * np.uint16(257)), name), GREY)


def test_floats_inks_and_one_bit(tmp_path):
    assert np.array_equal(saved(tmp_path, Image.fromarray(GREY / np.float32(255)), "a.tif"), GREY)
    assert np.array_equal(saved(tmp_path, Image.fromarray(RGB).convert("CMYK"), "b.tif"), RGB)
    assert np.array_equal(saved(tmp_path, Image.fromarray(GREY > 99), "c.png"), 255 * (GREY > 99))


def test_palette_and_transparency(tmp_path):
    colours = np.array([[200, 10, 10], [0, 0, 0], [5, 90, 250]], np.uint8)
    image = Image.fromarray(GREY % 3)
    image.putpalette(colours.tobytes())
    assert np.array_equal(saved(tmp_path, image, "a.gif"), colours[GREY % 3])
    colours[1] = 255
    assert np.array_equal(saved(tmp_path, image, "a.png", transparency=1), colours[GREY % 3])


def test_alpha_lies_over_white(tmp_path):
    alpha = GREY[..., None] / 255
    seen = saved(tmp_path, Image.fromarray(np.dstack([RGB, GREY])), "a.png")
    assert np.abs(seen - (alpha * RGB + (1 - alpha) * 255)).max() <= 1


@pytest.mark.parametrize("side", [10_001, 60_000])
def test_huge_picture_is_refused_from_its_header(tmp_path, side):
    Image.fromarray(GREY).save(tmp_path / "a.png")
    data = bytearray((tmp_path / "a.png").read_bytes())
    data[16:24] = struct.pack(">II", side, side)
    data[29:33] = struct.pack(">I", zlib.crc32(data[12:29]))
    (tmp_path / "a.png").write_bytes(data)
    with pytest.raises(InputError, match="the limit"):
        load_image(tmp_path / "a.png")


@pytest.mark.parametrize("name", ["a.png", "a.jpg", "a.bmp"])
@pytest.mark.parametrize("share", [0, 0.1, 0.7])
def test_picture_cut_short(tmp_path, name, share):
    Image.fromarray(np.tile(RGB, (9, 9, 1))).save(path := tmp_path / name)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(InputError, match=name):
        load_image(path)


def test_folder_with_stray_files(tmp_path):
    with pytest.raises(InputError, match="no pictures"):
        image_files(tmp_path)
    with pytest.raises(InputError, match="no such folder"):
        image_files(tmp_path / "missing")
    for name in [
        "B.JPG",
        "a/c.png",
        "._B.JPG",
        "Thumbs.db",
        "notes.txt",
        ".cache/d.png",
        "e.png/f",
    ]:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    assert image_files(tmp_path) == [tmp_path / "B.JPG", tmp_path / "a/c.png"]


def test_grey_resize_and_masks(tmp_path):
    assert np.abs(to_grey(RGB) - RGB @ [0.299, 0.587, 0.114]).max() < 0.51
    assert resize_to(RGB, 5400).shape == (60, 90, 3)
    save_mask(tmp_path / "m.PNG", GREY % 3, labels=3)
    assert np.array_equal(load_image(tmp_path / "m.PNG"), np.array([0, 128, 255])[GREY % 3])
    with pytest.raises(InputError, match=r"\.png"):
        save_mask(tmp_path / "m.jpg", GREY % 2)
