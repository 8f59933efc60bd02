"""Cut-outs from strokes against true masks, beside OpenCV's GrabCut."""

from collections.abc import Iterator
from dataclasses import dataclass
from importlib.util import find_spec
from statistics import fmean
from typing import Any

import numpy as np

from lef._errors import InputError
from lef._evaluation.report import Block, Gallery, Records, Table
from lef._evaluation.runs import default_plan
from lef._evaluation.study import Context
from lef._evaluation.timing import timed
from lef._io.images import Pixels, image_files, load_image, open_image, to_grey
from lef._segmentation import segmentation
from lef._solve import solve_with
from lef.kernels.cpu.team import cores

_OBJECT = 1  # palette index of the object's strokes
_BACKGROUND = 2  # palette index of the background's strokes
_UNSURE = 128  # grey level of the unlabelled pixels in a true mask


@dataclass(frozen=True, kw_only=True)
class Cutouts:
    title = "Cut-outs from strokes"

    def run(self, context: Context) -> Iterator[Block]:
        if (root := context.data) is None or not (root / "truth").is_dir():
            raise InputError("--data must name a folder with images, truth, dense and sparse")
        methods = {"LEF": _ours} | ({"OpenCV": _grabcut} if find_spec("cv2") else {})
        records: list[dict[str, Any]] = []
        gallery: dict[str, dict[str, Pixels]] = {}
        for number, file in enumerate(image_files(root / "images")):
            photo, truth = load_image(file), to_grey(load_image(root / f"truth/{file.stem}.png"))
            for strokes in ("dense", "sparse"):
                marks = np.asarray(open_image(root / f"{strokes}/{file.stem}.png"))
                if not records:
                    _ours(photo, marks, context)  # loads the kernels
                for name, method in methods.items():
                    mask, seconds = timed(method, photo, marks, context)
                    known, true = truth != _UNSURE, truth > _UNSURE
                    overlap = (mask & true)[known].sum() / (mask | true)[known].sum()
                    row = {"Photograph": file.stem, "Strokes": strokes, "Method": name}
                    figures = {"Overlap": float(overlap), "Seconds": seconds}
                    records.append(row | figures | {"Half": ("tuning", "test")[number % 2]})
                    picture = np.where(mask[..., None], np.atleast_3d(photo), 128)[::2, ::2]
                    gallery.setdefault(file.stem, {})[f"{name}, {strokes}"] = picture
        columns = {"Strokes": "{}", "Method": "{}", "Overlap": "{:.3f}", "Test half": "{:.3f}"}
        note = f"Intersection over union. Each has {cores()} threads, and times include the energy."
        yield Table.of(self.title, columns | {"Seconds": "{:.3f}"}, _means(records), note)
        yield Gallery("Cut-outs", gallery, "The background is grey.")
        yield Records("Photographs", records)


def _means(records: list[dict[str, Any]]) -> Iterator[tuple]:
    for key in dict.fromkeys((record["Strokes"], record["Method"]) for record in records):
        own = [record for record in records if (record["Strokes"], record["Method"]) == key]
        held_out = [record for record in own if record["Half"] == "test"] or own
        overlaps = (fmean(record["Overlap"] for record in some) for some in (own, held_out))
        yield *key, *overlaps, fmean(record["Seconds"] for record in own)


def _ours(photo: Pixels, marks: np.ndarray, context: Context) -> np.ndarray:
    problem = segmentation(photo, scribbles=marks)
    labels = solve_with(problem, default_plan(problem, context)).x.reshape(problem.shape)
    return labels == _OBJECT - 1


def _grabcut(photo: Pixels, marks: np.ndarray, _: Context) -> np.ndarray:
    """Five iterations, as in OpenCV's tutorial, from unmarked pixels as probable background."""
    cv2: Any = __import__("cv2")
    cv2.setNumThreads(cores())
    kinds = [marks == _OBJECT, marks == _BACKGROUND], [cv2.GC_FGD, cv2.GC_BGD]
    mask = np.select(*kinds, cv2.GC_PR_BGD).astype(np.uint8)
    colours = np.ascontiguousarray(np.broadcast_to(np.atleast_3d(photo), (*marks.shape, 3)))
    cv2.grabCut(colours, mask, None, *np.zeros((2, 1, 65)), 5, cv2.GC_INIT_WITH_MASK)
    return np.isin(mask, (cv2.GC_FGD, cv2.GC_PR_FGD))
