"""A small file in each format, and what it means, worked out by hand."""

import itertools

import numpy as np

import lef

LP = """Maximize
 gain: 3 x[0] + 2.5 y - z + [ 4 x[0] * y - 2 z ^ 2 ] / 2 + 7
Subject To
 room: 2 x[0] + 3 y + z <= 5
 some: 1 <= x[0] + y + z <= 2
Bounds
 0 <= z <= 1
Binary
 x[0] y
General
 z
End
"""

MPS = """NAME sample
OBJSENSE
    MAX
ROWS
 N gain
 L room
 G some
COLUMNS
 M 'MARKER' 'INTORG'
 x[0] gain 3 room 2
 x[0] some 1
 y gain 2.5 room 3
 y some 1
 z gain -1 room 1
 z some 1
 M 'MARKER' 'INTEND'
RHS
 RHS gain -7 room 5
 RHS some 1
RANGES
 RNG some 1
BOUNDS
 BV BND x[0]
 BV BND y
 UP BND z 1
QUADOBJ
 x[0] y 2
 z z -2
ENDATA
"""

QUBO = "p qubo 0 3 2 2\n0 0 -1\n2 2 1.5\n0 1 2\n1 2 -4\n"
GSET = "3 3\n1 2 1\n2 3 2\n1 3 -4\n"
CATS = "goods 2\nbids 3\ndummy 1\n0 5.5 0 2 #\n1 4 1 2 #\n2 7 0 1 #\n"

TEXTS = {"lp": LP, "mps": MPS, "qubo": QUBO, "gset": GSET, "cats": CATS}
TEXTS |= {
    "opb": "* #variable= 3 #constraint= 1\nmin: +2 x1 -3 ~x1 x2 x3 ;\n+1 x1 +1 x2 >= 1 ;\n",
    "wcnf": "p wcnf 2 3 9\n9 1 2 0\n4 -1 0\n3 -2 1 0\n",
    "graph": "p edge 3 2\ne 1 2\ne 2 3\n",
    "uai": "MARKOV\n2\n2 2\n1\n2 0 1\n4\n100 0 0.1 1\n",
}
COMMENTS = {"lp": "\\", "mps": "*", "qubo": "c", "gset": "#", "cats": "%"}
COMMENTS |= {"opb": "*", "wcnf": "c", "graph": "c", "uai": "#"}

_MODEL = {
    (0, 0, 1): 5,
    (0, 1, 0): 9.5,
    (0, 1, 1): 7.5,
    (1, 0, 0): 10,
    (1, 0, 1): 8,
    (1, 1, 0): 14.5,
}
_POINTS = list(itertools.product((0, 1), repeat=3))
MEANINGS = {
    "lp": ("max", _MODEL),
    "mps": ("max", _MODEL),
    "qubo": ("min", dict(zip(_POINTS, (0, 1.5, 0, -2.5, -1, 0.5, 1, -1.5), strict=True))),
    "gset": ("max", dict(zip(_POINTS, (0, -2, 3, -3, -3, 3, -2, 0), strict=True))),
    "cats": ("max", {(0, 0, 0): 0, (0, 0, 1): 7, (0, 1, 0): 4, (1, 0, 0): 5.5}),
    "opb": ("min", dict(zip(_POINTS[2:], (0, -3, 2, 2, 2, 2), strict=True))),
    "wcnf": ("min", {(0, 1): 3, (1, 0): 4, (1, 1): 4}),
    "graph": ("max", {(0, 0, 0): 0, (0, 0, 1): 1, (0, 1, 0): 1, (1, 0, 0): 1, (1, 0, 1): 2}),
    "uai": ("max", {(0, 0): 2, (1, 0): -1, (1, 1): 0}),
}


def meaning(problem):
    """The sense, and the value of every feasible point."""
    points = itertools.product((0, 1), repeat=problem.n)
    feasible = [x for x in points if problem.is_feasible(np.array(x))]
    return problem.sense, {x: round(problem.objective(np.array(x)), 9) for x in feasible}


def read(folder, content, name="model", **options):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return lef.read(path, **options)
