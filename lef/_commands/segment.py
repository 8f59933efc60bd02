"""`lef segment`: a photograph in, a mask out."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from lef._commands import Parser, _solving
from lef._errors import InputError


def main(arguments: list[str]) -> int:
    parser = _parser()
    flags = parser.parse_intermixed_args(arguments)

    from lef._io.images import cutout_format, image_files, mask_format

    if flags.out is None and flags.cutout is None:
        parser.error("one of --out and --cutout is required")
    if _solving.is_batch(flags):
        from lef._commands import _many

        _check_batch(flags)
        return _many.run(flags, image_files, _one_of_many, ".png")
    (image,) = flags.inputs
    if flags.out is not None:
        mask_format(flags.out)
        _solving.require_writable(flags.out, image, flags.scribbles)
    if flags.cutout is not None:
        cutout_format(flags.cutout)
        _solving.require_writable(flags.cutout, image, flags.scribbles, flags.out)
    return _solving.report(*_segment(image, flags), flags.json)


def _check_batch(flags: Namespace) -> None:
    if flags.scribbles or flags.unary or flags.links:
        raise InputError("--scribbles, --unary and --links belong to one picture, not to many")
    homes = {(path if path.is_dir() else path.parent).resolve() for path in map(Path, flags.inputs)}
    for folder in filter(None, (flags.out, flags.cutout)):
        if Path(folder).resolve() in homes:
            raise InputError(f"cannot write to {folder}: masks would replace the pictures there")


def _one_of_many(image: Path, flags: Namespace) -> dict[str, Any]:
    return _solving.summary_of(*_segment(image, flags))


def _parser() -> Parser:
    parser = Parser(
        prog="lef segment",
        description="Segment a photograph. By default the mask is white where it is dark.",
        epilog="In the mask, labels are greys spread evenly from black (0) to white (K - 1).",
    )
    add = parser.add_argument
    add("inputs", nargs="+", metavar="image", help="JPEG, PNG, TIFF and others; many; or a folder")
    add("--out", metavar="MASK.png", help="PNG, TIFF, BMP or PGM; for many pictures, a folder")
    add("--cutout", metavar="OBJECT.png", help="the picture, transparent where the label is 0")
    add("--labels", type=int, metavar="K", help="default: 2, or what scribbles or costs have")
    add("--scribbles", metavar="STROKES.png", help="strokes in one colour per label")
    add("--box", type=float, nargs=4, metavar=("L", "T", "R", "B"), help="around the object")
    add("--smoothness", type=float, default=1.0, metavar="S", help="default: 1")
    add("--links", metavar="LINKS.npy", help="your own H×W×4 weights")
    add("--unary", metavar="COSTS.npy", help="your own H×W×K costs")
    looks = parser.add_mutually_exclusive_group().add_argument
    looks("--colour", "--color", action="store_true", default=None, help="for two labels too")
    looks(
        "--grey", "--gray", action="store_false", dest="colour", default=None, help="ignore colour"
    )
    _solving.add_flags(parser)
    return parser


def _segment(image: str | Path, flags: Namespace) -> tuple[Any, Any]:
    """The problem and its result, once the pictures are written."""
    from lef._io.images import colour_profile, load_image, save_cutout, save_mask

    picture = load_image(image)
    with _solving.loading():
        from lef._families.labels.problem import largest
        from lef._segmentation import segmentation

    problem = segmentation(
        picture,
        labels=flags.labels,
        colour=flags.colour,
        scribbles=flags.scribbles,
        unary=flags.unary,
        box=flags.box,
        smoothness=flags.smoothness,
        links=flags.links,
    )
    result = _solving.solve(problem, flags)
    masks = result.x.reshape(problem.shape)
    mask, labels = (masks, 2) if masks.ndim == 2 else (largest(masks), len(masks))
    if flags.out is not None:
        save_mask(flags.out, mask, labels)
    if flags.cutout is not None:
        save_cutout(flags.cutout, picture, mask, colour_profile(image))
    return problem, result
