"""Large independent sets of a small graph, by adding nodes and swapping them one for one.

Nodes that were often in a set are passed over (Pullan and Hoos's dynamic local search), which
finds sets that avoid the nodes of low degree. One vector pass over all nodes makes each choice.
"""

import numpy as np

from lef.kernels.cpu.jit import FAST, kernel, part
from lef.kernels.cpu.search.program import signed
from lef.kernels.cpu.vectors import prefer_wide
from lef.kernels.cpu.xorshift import below, step

MOST_NODES = 4096
_BARRED = 2  # conflicts that a member, or a node that has just left, is counted as having
_PENALISED = 0.75  # the target fraction of penalised nodes, which sets how fast penalties decay


@kernel(FAST, allocates=True)
def search(adjacent: np.ndarray, best: np.ndarray, work: int, random: np.uint64) -> None:
    """`adjacent` is a dense adjacency matrix of bytes. Any larger set found replaces `best`."""
    n = best.size
    conflicts, penalty = np.zeros(n, np.int16), np.zeros(n, np.uint8)
    members, left = np.zeros(n, np.int64), np.zeros(n, np.int64)
    noise = np.empty(4 * n, np.uint32)
    for k in range(noise.size):
        random = step(random)
        noise[k] = below(random, 512) << 12
    best_size, delay, rounds = signed(best.sum()), 2, 0
    while work > 0:
        conflicts[:] = 0
        random = step(random)
        node, size, gone, swaps = below(random, n), 0, 0, 0
        while True:
            if conflicts[node]:
                place = 0
                while not adjacent[node, members[place]]:
                    place += 1
                left[gone], members[place] = members[place], node
                _count(conflicts, adjacent[left[gone]], -1)
                gone, swaps = gone + 1, swaps + 1
            else:
                for k in range(gone):
                    conflicts[left[k]] -= _BARRED
                members[size], size, gone = node, size + 1, 0
            _count(conflicts, adjacent[node], 1)
            conflicts[node] += _BARRED
            random = step(random)
            node = _choice(conflicts, penalty, noise[below(random, 3 * n) :])
            work -= 12 + n // 24
            if conflicts[node] > 1 or (conflicts[node] and swaps >= 2 * size):
                break
        if size > best_size:
            best_size, best[:] = size, 0
            for k in range(size):
                best[members[k]] = 1
        for k in range(size):
            penalty[members[k]] += penalty[members[k]] < 255
        rounds += 1
        if rounds >= delay:
            penalised = 0
            for k in range(n):
                penalised += penalty[k] > 0
                penalty[k] -= penalty[k] > 0
            rounds, delay = 0, max(delay + (1 if penalised < _PENALISED * n else -1), 1)


@part
def _count(conflicts: np.ndarray, neighbours: np.ndarray, sign: int) -> None:
    prefer_wide()
    for k in range(conflicts.size):
        conflicts[k] += np.int16(sign) * np.int16(neighbours[k])


@part
def _choice(conflicts: np.ndarray, penalty: np.ndarray, noise: np.ndarray) -> int:
    """The node of fewest conflicts, then of least penalty. One integer key holds both."""
    prefer_wide()
    least = np.uint32(2**32 - 1)
    for k in range(conflicts.size):
        rank = np.uint32(min(conflicts[k], np.int16(2))) << 29 | np.uint32(penalty[k]) << 21
        least = min(least, np.uint32(rank | noise[k] | np.uint32(k)))
    return signed(least & (MOST_NODES - 1))
