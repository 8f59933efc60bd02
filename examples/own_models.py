"""Write a family of models to train on: choosing sites so that every town has one within reach.

python examples/own_models.py runs/sites
python train.py --task general --data runs/sites/small --out runs/sites/policy
python eval.py --data runs/sites/large --ckpt runs/sites/policy --limits 1 2 6
"""

import sys
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

SITES_FOR_A_TOWN = 4  # ratio of sites to towns
WITHIN_REACH = 40  # a town can be served by this many of its nearest sites


def write_model(path: Path, sites: int, seed: int) -> None:
    rng = np.random.default_rng(seed)
    places, towns = rng.random((sites, 2)), rng.random((sites // SITES_FOR_A_TOWN, 2))
    _, near = KDTree(places, boxsize=1).query(towns, WITHIN_REACH)
    served = np.bincount(near.ravel(), minlength=sites)
    costs = rng.integers(20, 60, sites) + 5 * served
    lines = ["minimize", *(f" + {cost} site{j}" for j, cost in enumerate(costs)), "subject to"]
    for town, row in enumerate(near):
        needed = 1 + (town % 3 == 0)  # every third town needs a second site in reserve
        lines.append(f" town{town}: {' + '.join(f'site{j}' for j in row)} >= {needed}")
    lines += ["binary", *(f" site{j}" for j in range(sites)), "end", ""]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(lines))


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    for seed in range(30):
        write_model(folder / "small" / f"{seed:02}.lp", 1500, seed)
    for seed in range(100, 103):
        write_model(folder / "large" / f"{seed}.lp", 45_000, seed)
