"""Draws the README's picture: python docs/picture.py"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from skimage import data

import lef
from lef._families.base import family_of
from lef._solve import Plan, solve_with

photograph = data.camera()  # by Lav Varshney, CC0
problem, free = lef.segmentation(photograph), []
plan = Plan(lef.load_policy("mrf"), family_of(problem).default_schedule(polish=True), polish=True)
result = solve_with(problem, plan, lambda solver, _: free.append(solver.free))

mask = result.x.reshape(photograph.shape)
doubtful = np.repeat(np.where(result.x, 150, 235)[:, None], 3, axis=1)
doubtful[free[1]] = 220, 30, 30
panels = {
    f"{problem.n:,} binary variables": photograph,
    f"{free[1].size / problem.n:.1%} left free after 10 iterations": doubtful.reshape(
        *mask.shape, 3
    ),
    "the solution": 1 - mask,
}
figure = Figure(figsize=(9, 3.3), layout="constrained")
for axes, (title, image) in zip(figure.subplots(1, 3), panels.items(), strict=True):
    axes.imshow(image, cmap="gray")
    axes.set(title=title, xticks=[], yticks=[])
figure.savefig(Path(__file__).with_suffix(".png"), dpi=100)
