"""Tiny models with fixed variables, decimals and extreme numbers, and their exact answers.

A model has a few integers, and at most one continuous variable that is not fixed. So trying every
integer point, in rational arithmetic, gives the truth.
"""

import math
import random
from dataclasses import dataclass
from fractions import Fraction
from itertools import product

import lef

KINDS = "binary", "binary", "binary", "fixed", "fixed real", "general", "real"


@dataclass
class Tiny:
    cost: list
    rows: list  # coefficients, lower and upper side; None is no limit
    bounds: list
    integer: list
    tolerance: float

    def problem(self):
        def floats(pairs):
            ends = zip(*pairs, strict=True)
            return [
                [far if v is None else float(v) for v in end]
                for end, far in zip(ends, FAR, strict=True)
            ]

        C = [list(map(float, row)) for row, _, _ in self.rows]
        return lef.Problem(
            *(list(map(float, self.cost)), None, C, *floats(row[1:] for row in self.rows)),
            integrality=self.integer,
            bounds=floats(self.bounds),
            tolerance=self.tolerance,
        )

    def optimum(self):
        """None without a solution, and −∞ if there is no end. Then the size of its terms."""
        fixed = [low is not None and low == high for low, high in self.bounds]
        free = [j for j, whole in enumerate(self.integer) if not (whole or fixed[j])]
        ranges = [
            [0] if j in free else [low] if low == high else range(low, high + 1)
            for j, (low, high) in enumerate(self.bounds)
        ]
        best = None, 0
        for point in map(list, product(*ranges)):
            if (x := self._completed(point, *free)) is not None:
                terms = [c * v for c, v in zip(self.cost, x, strict=True) if c]
                if best[0] is None or sum(terms) < best[0]:
                    best = sum(terms), sum(map(abs, terms))
        return best

    def _completed(self, x, j=None):
        low, high = (0, 0) if j is None else self.bounds[j]
        low, high = -math.inf if low is None else low, math.inf if high is None else high
        for row, lower, upper in self.rows:
            used, a = (
                sum(c * v for c, v in zip(row, x, strict=True) if v),
                0 if j is None else row[j],
            )
            for side, sign in ((upper, 1), (lower, -1)):
                if side is None:
                    continue
                if a * sign > 0:
                    high = min(high, (side - used) / a)
                elif a:
                    low = max(low, (side - used) / a)
                elif sign * used > sign * side:
                    return None
            if low > high:
                return None
        if j is not None:
            x[j] = low if self.cost[j] > 0 else high if self.cost[j] < 0 else 0
        return x

    def false_claim(self, status, objective, bound):
        """What is untrue of such an answer, if anything. A tolerance may allow a better one."""
        best, size = self.optimum()
        if status == "unbounded":
            return "bounded" if best is not None and best > -math.inf else None
        if best is None:
            return None
        if status == "infeasible":
            return "it has a solution"
        room = (
            0
            if best == -math.inf
            else 2e-6 * max(size, min(filter(None, map(abs, self.cost)), default=1))
        )
        if status == "optimal" and objective > best + room:
            return f"{float(best)} is better than {objective}"
        if bound is not None and bound > best + room:
            return f"{float(best)} is below the bound {bound}"
        return None


FAR = -math.inf, math.inf


def tiny(seed):
    rng = random.Random(seed)
    spread = rng.choice([(0, 0), (-1, 1), (-3, 4), (-9, 0), (0, 11), (-9, 11)])

    def number(chance=0.35):
        power = rng.randint(*spread) if rng.random() < chance else 0
        digits = Fraction(rng.randint(1, 99), 10) if rng.random() < 0.5 else rng.randint(1, 9)
        return rng.choice([-1, 1]) * digits * Fraction(10) ** power

    kinds = [rng.choice(KINDS[: rng.choice([5, 5, 7])]) for _ in range(rng.randint(2, 6))]
    kinds = ["general" if k == "real" and "real" in kinds[:j] else k for j, k in enumerate(kinds)]
    bounds, point = [], []
    for kind in kinds:
        value = {
            "binary": rng.randint(0, 1),
            "fixed": rng.randint(0, 9),
            "general": rng.randint(-1, 2),
        }
        point.append(value.get(kind, abs(number(0.1))))
        ends = {"binary": (0, 1), "general": (-1, 2)}
        ends["real"] = rng.choice([0, 0, None]), rng.choice([None, 2 * point[-1], point[-1]])
        bounds.append(ends.get(kind, (point[-1], point[-1])))
    rows = []
    for _ in range(rng.randint(1, 4)):
        row = [number() * (rng.random() < 0.6) for _ in kinds]
        side = sum(a * v for a, v in zip(row, point, strict=True)) + number() * (rng.random() < 0.3)
        rows.append((row, *rng.choice([(side, side), (side, None), (None, side)])))
    cost = [number() * (rng.random() < 0.9) for _ in kinds]
    integer = ["real" not in kind for kind in kinds]
    return Tiny(cost, rows, bounds, integer, rng.choice([1e-6, 1e-6, 1e-6, 1e-9, 1e-4]))
