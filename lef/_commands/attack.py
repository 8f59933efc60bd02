"""`lef attack`: a picture in, and out a picture that a classifier gets wrong."""

import argparse
import json
from itertools import count
from pathlib import Path
from typing import Any

from lef._commands import Parser, _solving
from lef._errors import InputError

_LOSSLESS = {".png": "PNG", ".bmp": "BMP", ".ppm": "PPM", ".tif": "TIFF", ".tiff": "TIFF"}


def main(arguments: list[str]) -> int:
    parser = Parser(
        prog="lef attack",
        description="Change a few values of an image, so that a classifier errs.",
        epilog="The image is cropped to a square and brought to the classifier's size first. "
        "If the attack fails, nothing is written and the exit code is 1.",
    )
    add = parser.add_argument
    add("image", help="JPEG, PNG, TIFF, WebP, BMP, GIF and others")
    add("--target", metavar="CLASS", help="a class's name or number; default: any other class")
    add("--out", metavar="F", help="PNG, TIFF, BMP or PPM; default: a new IMAGE-adversarial.png")
    add("--k", "-k", type=_count, default="auto", help="values that may change, auto or least")
    add("--pixels", action="store_true", help="k counts whole pixels")
    add("--model", default="cifar10", help="cifar10, resnet50, OWNER/NAME and so on")
    add("--weights", metavar="F", help="for cifar10 or one of torchvision's models")
    add("--schedule", default="fast", metavar="S", help="fast or published")
    _solving.add_policy_flags(parser)
    flags = parser.parse_args(arguments)

    flags.out = flags.out or _new_name(Path(flags.image).stem)
    if (kind := _LOSSLESS.get(Path(flags.out).suffix.lower())) is None:
        endings = ", ".join(_LOSSLESS)
        raise InputError(f"{flags.out}: an attack needs a lossless format, one of {endings}")
    _solving.require_writable(flags.out, flags.image, flags.weights)

    from lef._io.images import load_image

    picture = load_image(flags.image)

    from PIL import Image

    from lef._attack import attack, suitable_k
    from lef._attack.classifiers import load_classifier
    from lef._attack.images import as_pixels, as_tensor, fitted, norms
    from lef._io.files import atomic_path

    classifier = load_classifier(flags.model, flags.weights).on(flags.device)
    target = None if flags.target is None else classifier.class_index(flags.target)
    image = as_tensor(fitted(picture, classifier.size)[None])
    k = suitable_k(image.shape[1:], flags.pixels) if flags.k == "auto" else flags.k
    result = attack(
        *(classifier.model, image, target, k, flags.policy, flags.seed),
        schedule=flags.schedule,
        threshold=flags.threshold,
        device=flags.device,
        pixels=flags.pixels,
        progress=True,
    )
    summary: dict[str, Any] = {
        "success": bool(result.success),
        "before": classifier.classes[int(classifier.predict(image))],
        "target": None if target is None else classifier.classes[target],
        "k": k,
        "passes": result.passes,
        "size": classifier.size,
        "seconds": result.seconds,
        "device": result.device,
    }
    if result.success:
        summary |= {name: size.item() for name, size in norms(result.adversarial - image).items()}
        summary["pixels"] = int((result.adversarial != image).any(1).sum())
        summary["after"] = classifier.classes[int(classifier.predict(result.adversarial))]
        summary["out"] = flags.out
        with atomic_path(flags.out) as draft:
            Image.fromarray(as_pixels(result.adversarial)[0]).save(draft, kind)
    print(json.dumps(summary) if flags.json else _in_words(summary, flags.pixels))
    return 0 if result.success else 1


def _count(text: str) -> int | str:
    try:
        return text if text in ("auto", "least") else int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"expected a number, auto or least, not {text!r}"
        ) from None


def _new_name(stem: str) -> str:
    names = (f"{stem}-adversarial{f'-{n}' if n > 1 else ''}.png" for n in count(1))
    return next(name for name in names if not Path(name).exists())


def _in_words(summary: dict[str, Any], pixels: bool) -> str:
    if not summary["success"]:
        units = "pixels" if pixels else "values"
        means = "the search" if summary["k"] == "least" else f"{summary['k']} {units}"
        goal = summary["target"] or "another class"
        return f"failed: {means} did not turn {summary['before']} into {goal}"
    return (
        "class    {before} -> {after}, at {size} x {size}\n"
        "changed  {l0} values in {pixels} pixels: l1 {l1:.3g}, l2 {l2:.3g}, linf {linf:.3g}\n"
        "seconds  {seconds:.2f}\n"
        "written  {out}"
    ).format(**summary)
