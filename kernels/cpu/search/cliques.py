"""Covering a graph's edges with few large cliques."""

import numpy as np

from lef.kernels.cpu.jit import kernel


@kernel(allocates=True)
def clique_cover(adjacent: np.ndarray, room: int) -> tuple[np.ndarray, np.ndarray]:
    """The starts and members of cliques that cover every edge of a dense adjacency matrix.

    A node joins a clique only for an edge that is not yet covered, so that `room`, twice the
    edges, is enough.
    """
    n, uncovered = len(adjacent), adjacent.copy()
    starts, members = np.zeros(room // 2 + 1, np.int32), np.empty(room, np.int32)
    candidates, cliques, size = np.empty(n, np.int32), 0, 0
    for u in range(n):
        for v in range(u + 1, n):
            if not uncovered[u, v]:
                continue
            first, count = size, 0
            members[size], members[size + 1], size = u, v, size + 2
            for w in range(u + 1, n):
                candidates[count] = w
                count += adjacent[u, w] & adjacent[v, w]
            for w in candidates[:count]:
                fits, new = True, 0
                for k in range(first, size):
                    new += uncovered[members[k], w]
                    if not adjacent[members[k], w]:
                        fits = False
                        break
                if fits and 2 * new >= size - first:
                    members[size], size = w, size + 1
            for a in members[first:size]:
                for b in members[first:size]:
                    uncovered[a, b] = 0
            cliques += 1
            starts[cliques] = size
    return starts[: cliques + 1], members[:size]
