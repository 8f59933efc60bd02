"""Push-relabel, for flows with long augmenting paths.

Across a wide, flat region each augmenting path carries little, and tears down a large tree. Here
excesses that meet are merged, and pushed along every admissible arc.
"""

import numpy as np

from lef.kernels.cpu.jit import kernel
from lef.kernels.cpu.search.max_flow import Network

_FAR = 2**30


@kernel(allocates=True)
def drain(net: Network, low: int, high: int) -> None:
    """Maximise the flow among the nodes [low, high). Invalidates their search trees."""
    head, room, excess, label = net.head, net.room, net.excess, net.depth
    start, size = np.uint32(low), np.uint32(high - low)
    live = np.arange(low, high).astype(np.uint32)  # nodes that may still reach a deficit
    waiting, later = np.empty(live.size + 1, np.uint32), np.empty(live.size + 1, np.uint32)
    while True:
        reached = 0
        for i in live:
            label[i], later[reached] = _FAR * (excess[i] >= 0), i
            reached += excess[i] < 0
        done = 0
        while done < reached:
            i = later[done]
            done += 1
            for d in range(8):
                j = head[i, d]
                if np.uint32(j - start) < size and label[j] == _FAR and room[j, d ^ 4] > 0:
                    label[j], later[reached] = label[i] + 1, j
                    reached += 1
        count = kept = 0
        for k in range(
            reached - 1, -1, -1
        ):  # the furthest first, so that excesses merge on the way
            waiting[count] = later[k]
            count += excess[later[k]] > 0
        if not count:
            return
        for i in live:
            live[kept] = i
            kept += label[i] < _FAR
            label[i] += label[i] == _FAR
        live, budget = live[:kept], kept + 100
        while count and budget > 0:
            following = 0
            for i in waiting[:count]:
                left, nearest = excess[i], _FAR
                for d in range(8):
                    j = head[i, d]
                    if room[i, d] <= 0 or np.uint32(j - start) >= size:
                        continue
                    if label[j] >= label[i]:
                        nearest = min(nearest, label[j])
                        continue
                    flow, before = min(left, room[i, d]), excess[j]
                    room[i, d] -= flow
                    room[j, d ^ 4] += flow
                    excess[j], later[following] = before + flow, j
                    following += before <= 0 < before + flow
                    left -= flow
                    if left <= 0:
                        break
                excess[i] = left
                if left > 0:
                    label[i], later[following] = nearest + 1, i
                    following += nearest < _FAR - 1
            waiting, later, budget, count = later, waiting, budget - count, following
