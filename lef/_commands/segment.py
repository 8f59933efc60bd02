"""`lef segment`: a photograph in, a mask out."""

from lef._commands import Parser, _solving


def main(arguments: list[str]) -> int:
    parser = Parser(
        prog="lef segment",
        description="Segment a photograph. By default the mask is white where it is dark.",
        epilog="In the mask, labels are greys spread evenly from black (0) to white (K - 1).",
    )
    add = parser.add_argument
    add("image", help="JPEG, PNG, TIFF, WebP, BMP, GIF and others")
    add("--out", required=True, metavar="MASK.png", help="PNG, TIFF, BMP or PGM")
    add("--labels", type=int, metavar="K", help="default: 2, or what scribbles or costs have")
    add("--scribbles", metavar="STROKES.png", help="strokes in one colour per label")
    add("--unary", metavar="COSTS.npy", help="your own H×W×K costs")
    looks = parser.add_mutually_exclusive_group().add_argument
    looks("--colour", "--color", action="store_true", default=None, help="for two labels too")
    looks(
        "--grey", "--gray", action="store_false", dest="colour", default=None, help="ignore colour"
    )
    _solving.add_flags(parser)
    flags = parser.parse_args(arguments)

    from lef._io.images import mask_format, save_mask

    mask_format(flags.out)
    _solving.require_writable(flags.out, flags.image, flags.scribbles)

    with _solving.loading():
        from lef._families.labels.problem import largest
        from lef._segmentation import segmentation

        problem = segmentation(
            flags.image,
            labels=flags.labels,
            colour=flags.colour,
            scribbles=flags.scribbles,
            unary=flags.unary,
        )
    result = _solving.solve(problem, flags)
    masks = result.x.reshape(problem.shape)
    if masks.ndim == 2:
        save_mask(flags.out, masks)
    else:
        save_mask(flags.out, largest(masks), labels=len(masks))
    return _solving.report(problem, result, flags.json)
