"""Write mixed models to train on: which depots to open, and what share of each shop they serve.

python examples/facilities.py runs/depots
python train.py --task general --data runs/depots/small --out runs/depots/policy
lef solve runs/depots/large/100.lp --policy runs/depots/policy --time-limit 10
"""

import sys
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

SHOPS_FOR_A_DEPOT, WITHIN_REACH = 2, 10


def write_model(path: Path, depots: int, seed: int) -> None:
    rng, side = np.random.default_rng(seed), depots**0.5
    places, shops = (
        side * rng.random((depots, 2)),
        side * rng.random((SHOPS_FOR_A_DEPOT * depots, 2)),
    )
    distances, near = KDTree(places, boxsize=side).query(shops, WITHIN_REACH)
    demands, capacities = rng.integers(5, 36, len(shops)), rng.integers(60, 260, depots)
    costs = [f" + {70 * capacity**0.5:.0f} open{j}" for j, capacity in enumerate(capacities)]
    rows, loads = [], [f" - {capacity} open{j}" for j, capacity in enumerate(capacities)]
    for i, demand in enumerate(demands):
        rows.append(f" {' + '.join(f'share{i}_{j}' for j in near[i])} = 1")
        for j, distance in zip(near[i], distances[i], strict=True):
            costs.append(f" + {14 * demand * distance:.1f} share{i}_{j}")
            rows.append(f" share{i}_{j} - open{j} <= 0")
            loads[j] += f" + {demand} share{i}_{j}"
    lines = ["minimize", *costs, "subject to", *rows, *(f"{load} <= 0" for load in loads)]
    lines += ["binary", *(f" open{j}" for j in range(depots)), "end", ""]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(lines))


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    for seed in range(21):
        write_model(folder / "small" / f"{seed:02}.lp", 80, seed)
    write_model(folder / "large" / "100.lp", 2000, 100)
