"""Pictures and strokes as cameras, microscopes and paint programs save them."""

import struct
import zlib

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageDraw

import lef
from lef._io.images import load_image, pixels_of
from lef._segmentation.annotations import user_marks

RGB = np.random.default_rng(0).integers(0, 256, (6, 9, 3), np.uint8)
RGB[0, :2] = [[0], [255]]
GREY = RGB[..., 0]


def assert_shows(pixels, expected):
    assert pixels.shape == expected.shape and abs(pixels.astype(int) - expected).max() <= 1


@pytest.mark.parametrize("bits", range(10, 17))
@pytest.mark.parametrize("picture", [GREY, RGB], ids=["grey", "colour"])
def test_every_depth(tmp_path, bits, picture):
    samples = np.rint(picture / 255 * (2**bits - 1)).astype(np.uint16)
    tifffile.imwrite(tmp_path / "a.tif", samples)
    header = struct.pack(">IIBBBBB", 9, 6, 16, 2 * (picture.ndim - 2), 0, 0, 0)
    lines = zlib.compress(b"".join(b"\0" + row.astype(">u2").tobytes() for row in samples))
    chunks = b"IHDR" + header, b"IDAT" + lines, b"IEND"
    body = (struct.pack(">I", len(c) - 4) + c + struct.pack(">I", zlib.crc32(c)) for c in chunks)
    (tmp_path / "a.png").write_bytes(b"\x89PNG\r\n\x1a\n" + b"".join(body))
    for source in (tmp_path / "a.tif", tmp_path / "a.png", samples):
        assert_shows(pixels_of(source), picture)


@pytest.mark.parametrize(
    ("samples", "options"),
    [
        ((GREY * 257.0 - 2**15).astype(np.int16), {}),
        ((GREY * 6.0 - 1000).astype(np.int16), {}),
        ((GREY - 128.0).astype(np.int8), {}),
        (GREY * np.uint32(0x01010101), {}),
        (65535 - GREY * np.uint16(257), {"photometric": "miniswhite"}),
        (255 - GREY, {"photometric": "miniswhite"}),
        (GREY / 255, {}),
        (GREY.astype(np.float32), {"compression": "zlib"}),
        ((GREY / 255).astype(np.float16), {"byteorder": ">"}),
        (RGB / 255, {"photometric": "rgb"}),
        (np.moveaxis(RGB / 255, 2, 0), {"photometric": "rgb", "planarconfig": "separate"}),
        (np.rot90(GREY) / 255, {"extratags": [(274, "H", 1, 6)]}),
    ],
)
def test_kinds_of_samples(tmp_path, samples, options):
    tifffile.imwrite(tmp_path / "a.tif", samples, **options)
    assert_shows(load_image(tmp_path / "a.tif"), RGB if samples.ndim == 3 else GREY)


def test_a_dark_picture_of_16_bits_stays_dark():
    assert np.array_equal(pixels_of(GREY // 9 * np.uint16(257)), GREY // 9)


def test_pages_are_refused_but_a_thumbnail_is_none(tmp_path):
    tifffile.imwrite(tmp_path / "stack.tif", np.stack([GREY] * 5))
    with pytest.raises(lef.InputError, match="5 pages"):
        load_image(tmp_path / "stack.tif")
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        file.write(GREY)
        file.write(GREY[::3, ::3], subfiletype=1)
    assert np.array_equal(load_image(tmp_path / "a.tif"), GREY)


def test_an_animation_says_what_is_left_out(tmp_path, caplog):
    Image.fromarray(GREY).save(
        tmp_path / "a.gif", save_all=True, append_images=[Image.fromarray(~GREY)]
    )
    load_image(tmp_path / "a.gif")
    assert "first frame" in caplog.text


@pytest.mark.parametrize("mode", ["P", "RGBA", "CMYK", "1", "LA"])
def test_a_pil_image_is_read_like_its_file(tmp_path, mode):
    (image := Image.fromarray(RGB).convert(mode)).save(tmp_path / "a.tif")
    assert np.array_equal(lef.segmentation(image).b, lef.segmentation(tmp_path / "a.tif").b)


PHOTO = np.random.default_rng(1).normal(120, 6, (90, 120, 3)).astype(np.uint8)


def strokes(ground, scale=1, alpha=255):
    image = ground.resize((120 * scale, 90 * scale))
    for line, colour in (((10, 20, 110, 25), (0, 0, 200)), ((40, 60, 70, 70), (255, 200, 0))):
        ImageDraw.Draw(image).line([scale * v for v in line], (*colour, alpha), 4 * scale)
    return image.resize((120, 90), Image.Resampling.LANCZOS if scale > 2 else Image.Resampling.BOX)


@pytest.mark.parametrize(
    ("ground", "name", "scale", "alpha", "labels"),
    [
        ("white", "a.jpg", 1, 255, 2),
        ("black", "a.jpg", 1, 255, 2),
        ("photo", "a.jpg", 1, 255, 2),
        ("white", "a.png", 3, 255, 2),
        ("white", "a.png", 2, 255, None),
        ("photo", "a.png", 3, 255, 2),
        ("clear", "a.png", 3, 255, 2),
        ("clear", "a.png", 1, 90, None),
    ],
)
def test_soft_strokes_mark_only_what_was_painted(tmp_path, ground, name, scale, alpha, labels):
    clear = Image.new("RGBA", (9, 9))
    grounds = {"photo": Image.fromarray(PHOTO), "clear": clear}
    canvas = grounds.get(ground) or Image.new("RGB", (9, 9), ground)
    strokes(canvas, scale, alpha).save(tmp_path / name)
    paint, marks = np.array(strokes(clear, scale)), user_marks(tmp_path / name, PHOTO, labels)
    truth = (paint[..., 3] > 64) * (1 + (paint[..., 0] > 128))
    assert marks.max() == 2
    for label in (1, 2):
        assert (truth[marks == label] == label).mean() > 0.9
        assert (marks[truth == label] == label).mean() > 0.3


def test_strokes_of_no_clear_colours_are_refused(tmp_path):
    layer = np.full((90, 120, 3), 255, np.uint8)
    layer[20:40] = np.random.default_rng(0).integers(0, 256, (20, 120, 3))
    Image.fromarray(layer).save(tmp_path / "a.png")
    with pytest.raises(lef.InputError, match="PNG"):
        user_marks(tmp_path / "a.png", PHOTO, 2)
