"""Write days of unit commitment to train on: which plants run in each hour, and at what power.

python examples/commitment.py runs/days
python train.py --task general --data runs/days/past --out runs/days/policy
lef solve runs/days/tomorrow.lp --policy runs/days/policy --time-limit 3
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

PLANTS = 100
HOURS = 48  # the planning horizon of one model
PAST_DAYS = 14  # models to train on
RESERVE = 1.06  # the running plants' capacity must be at least this multiple of the demand


class Plant(NamedTuple):
    least: float  # MW
    most: float
    ramp: float  # MW an hour
    hours: int  # minimum up time and down time
    price: float  # of a MWh
    idling: float  # the cost of an hour on, whatever the power
    start: float  # the cost of a start-up


def fleet(count: int) -> Iterator[Plant]:
    """The same every day. Larger plants are cheaper to run, and slower."""
    rng = np.random.default_rng(0)
    for size in rng.random(count):
        most, price = 30 * 15**size, (70 - 50 * size) * rng.uniform(0.85, 1.15)
        powers = rng.uniform(0.3, 0.5) * most, most, (1 - 0.7 * size) * most
        yield Plant(*powers, 1 + int(9 * size), price, 0.2 * price * most, (20 + 100 * size) * most)


def plant_rows(name: int, plant: Plant) -> Iterator[str]:
    on, up, down, mw = (f"{kind}{name}_{{}}".format for kind in ("on", "up", "down", "mw"))
    for t in range(HOURS):
        yield f"{mw(t)} - {plant.most:.1f} {on(t)} <= 0"
        yield f"{mw(t)} - {plant.least:.1f} {on(t)} >= 0"
        recent = range(max(t + 1 - plant.hours, 0), t + 1)
        yield f"{' + '.join(map(up, recent))} - {on(t)} <= 0"
        yield f"{' + '.join(map(down, recent))} + {on(t)} <= 1"
        if t:
            ramp, jump = f"{plant.ramp:.1f}", f"{plant.least:.1f}"
            yield f"{on(t)} - {on(t - 1)} - {up(t)} + {down(t)} = 0"
            yield f"{mw(t)} - {mw(t - 1)} - {ramp} {on(t - 1)} - {jump} {up(t)} <= 0"
            yield f"{mw(t - 1)} - {mw(t)} - {ramp} {on(t)} - {jump} {down(t)} <= 0"


def write_model(path: Path, count: int, day: int) -> None:
    rng, plants = np.random.default_rng(1 + day), list(fleet(count))
    daily = 0.55 - 0.17 * np.cos(2 * np.pi * (np.arange(HOURS) - 3) / 24)
    wind = np.cumsum(rng.normal(0, 0.02, HOURS)).clip(-0.15, 0.15)
    demands = (daily * rng.uniform(0.85, 1.05) - wind) * sum(plant.most for plant in plants)
    costs, rows, binaries = list[str](), list[str](), list[str]()
    for g, plant in enumerate(plants):
        rows += plant_rows(g, plant)
        for t in range(HOURS):
            costs.append(f"+ {plant.price:.2f} mw{g}_{t} + {plant.idling:.0f} on{g}_{t}")
            costs.append(f"+ {plant.start:.0f} up{g}_{t}")
            binaries.append(f"on{g}_{t} up{g}_{t} down{g}_{t}")
    for t, demand in enumerate(demands):
        rows.append(f"{' + '.join(f'mw{g}_{t}' for g in range(count))} = {demand:.0f}")
        running = (f"{plant.most:.1f} on{g}_{t}" for g, plant in enumerate(plants))
        rows.append(f"{' + '.join(running)} >= {RESERVE * demand:.0f}")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(
        "\n".join(["minimize", *costs, "subject to", *rows, "binary", *binaries, "end"])
    )


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    for day in range(PAST_DAYS):
        write_model(folder / "past" / f"day{day:02}.lp", PLANTS, day)
    write_model(folder / "tomorrow.lp", PLANTS, PAST_DAYS)
