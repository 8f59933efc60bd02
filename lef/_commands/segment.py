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
    add("--out", metavar="MASK.png", help="PNG, TIFF, BMP or PGM")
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
    flags = parser.parse_args(arguments)

    from lef._io.images import cutout_format, load_image, mask_format, save_cutout, save_mask

    if flags.out is None and flags.cutout is None:
        parser.error("one of --out and --cutout is required")
    if flags.out is not None:
        mask_format(flags.out)
        _solving.require_writable(flags.out, flags.image, flags.scribbles)
    if flags.cutout is not None:
        cutout_format(flags.cutout)
        _solving.require_writable(flags.cutout, flags.image, flags.scribbles, flags.out)

    picture = load_image(flags.image)
    with _solving.loading():
        from lef._families.image.family import IMAGE
        from lef._families.labels.problem import largest
        from lef._segmentation import segmentation
        from lef.kernels.cpu import ahead

    # A cut-out's energy takes cuts to build, so it needs the image's kernels in the other order.
    later = ["admm.stencil", "search.min_cut", "networks.image"]
    later = later if flags.scribbles or flags.box else [*IMAGE.kernels]
    with ahead.helped(later if (flags.labels or 2) == 2 else []):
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
        save_cutout(flags.cutout, picture, mask)
    return _solving.report(problem, result, flags.json)
