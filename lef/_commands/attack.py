"""`lef attack`: a picture and a class in, a picture that is taken for that class out."""

import json
from pathlib import Path
from typing import Any

from lef._commands import Parser, _solving
from lef._errors import InputError

_LOSSLESS = {".png": "PNG", ".bmp": "BMP", ".ppm": "PPM", ".tif": "TIFF", ".tiff": "TIFF"}


def main(arguments: list[str]) -> int:
    parser = Parser(
        prog="lef attack",
        description="Change a few values of an image, so that a classifier takes it for CLASS.",
        epilog="The image is cropped to a square and brought to the classifier's size first. "
        "If the attack fails, nothing is written and the exit code is 1.",
    )
    add = parser.add_argument
    add("image", help="JPEG, PNG, TIFF, WebP, BMP, GIF and others")
    add("--target", required=True, metavar="CLASS", help="a class's name or number")
    add("--out", required=True, metavar="ADVERSARIAL.png", help="PNG, TIFF, BMP or PPM")
    add("--k", "-k", type=int, default=200, help="colour values that may change (default: 200)")
    add("--model", default="cifar10", help="cifar10, or torchvision's, such as inception_v3")
    add("--weights", metavar="F", help="default: the shipped ones, or those in torchvision's cache")
    add("--schedule", default="fast", metavar="S", help="fast or published")
    add("--json", action="store_true", help="print the result as one JSON object")
    add("--policy", default="auto", metavar="P", help="auto, none, or a checkpoint's path")
    add("--threshold", type=float, metavar="P", help="how sure the policy must be, 0.5 to 1")
    add("--seed", type=int, default=0, metavar="N", help="default: 0")
    add("--device", default="auto", metavar="D", help="auto, cpu, cuda or cuda:N")
    flags = parser.parse_args(arguments)

    if (kind := _LOSSLESS.get(Path(flags.out).suffix.lower())) is None:
        endings = ", ".join(_LOSSLESS)
        raise InputError(f"{flags.out}: an attack needs a lossless format, one of {endings}")
    _solving.require_writable(flags.out, flags.image, flags.weights)

    from lef._io.images import load_image

    picture = load_image(flags.image)

    from PIL import Image

    from lef._attack import attack
    from lef._attack.classifiers import load_classifier
    from lef._attack.images import as_pixels, as_tensor, fitted, norms
    from lef._io.files import atomic_path

    classifier = load_classifier(flags.model, flags.weights).on(flags.device)
    target = classifier.class_index(flags.target)
    image = as_tensor(fitted(picture, classifier.size)[None])
    policy = None if flags.policy.lower() == "none" else flags.policy
    result = attack(
        *(classifier.model, image, target, flags.k, policy, flags.seed),
        schedule=flags.schedule,
        threshold=flags.threshold,
        device=flags.device,
    )
    summary: dict[str, Any] = {
        "success": bool(result.success),
        "before": classifier.classes[int(classifier.predict(image))],
        "target": classifier.classes[target],
        "size": classifier.size,
        "seconds": result.seconds,
        "device": result.device,
    }
    if result.success:
        summary |= {name: size.item() for name, size in norms(result.adversarial - image).items()}
        with atomic_path(flags.out) as draft:
            Image.fromarray(as_pixels(result.adversarial)[0]).save(draft, kind)
    print(json.dumps(summary) if flags.json else _in_words(summary, flags.k))
    return 0 if result.success else 1


def _in_words(summary: dict[str, Any], k: int) -> str:
    if not summary["success"]:
        return f"failed: {k} values did not turn {summary['before']} into {summary['target']}"
    return (
        "class    {before} -> {target}, at {size} x {size}\n"
        "changed  {l0} values: l1 {l1:.3g}, l2 {l2:.3g}, linf {linf:.3g}\n"
        "seconds  {seconds:.2f}"
    ).format(**summary)
