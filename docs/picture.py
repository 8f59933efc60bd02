"""Draws the picture in segmentation.md: python docs/picture.py"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from skimage import data

import lef
from lef._families import family_of
from lef._families.image.layout import image_window
from lef.kernels.backend import CPU

photograph = data.camera()  # by Lav Varshney, CC0
problem = lef.segmentation(photograph)
policy = lef.load_policy("mrf")
_, window = image_window(problem, family_of(problem).schedules["fast"], CPU)
belief = policy(window).reshape(problem.shape)
free = np.abs(belief - 0.5) <= policy.threshold - 0.5

doubtful = np.repeat(np.where(belief > 0.5, 150, 235)[..., None], 3, axis=2)
doubtful[free] = 220, 30, 30
panels = {
    f"{problem.n:,} binary variables": photograph,
    f"the policy leaves {free.mean():.1%} free": doubtful,
    "their exact minimum": 1 - lef.solve(problem).x.reshape(problem.shape),
}
figure = Figure(figsize=(9, 3.3), layout="constrained")
for axes, (title, image) in zip(figure.subplots(1, 3), panels.items(), strict=True):
    axes.imshow(image, cmap="gray")
    axes.set(title=title, xticks=[], yticks=[])
figure.savefig(Path(__file__).with_suffix(".png"), dpi=100)
