"""Boykov and Kolmogorov's maximum flow, on nodes that have up to eight neighbours.

A call works on a range of the nodes and ignores the arcs that leave it. Its flow and its two search
trees stay valid in any larger range, so ranges are solved side by side and then merged, as Liu and
Sun (2010) do.
"""

from typing import NamedTuple

import numpy as np

from lef.kernels.cpu.jit import kernel, merged

NOBODY = np.uint32(2**32 - 1)
SOURCE, SINK = 1, -1
# Values of `Network.parent` besides the directions 0 to 7.
_TERMINAL = 8
_ORPHAN = 9
_FAR = 2**30
LEVELS = 256  # distinct values of `Network.height`
_STEEP = np.float32(0.6)  # arcs with this fraction of a node's steepest drop are filled first


class Network(NamedTuple):
    """A residual network. The reverse of arc d is its head's arc d ^ 4."""

    head: np.ndarray  # uint32 (nodes, 8); the node itself where there is no arc
    room: np.ndarray  # float32 (nodes, 8): the residual capacity
    excess: np.ndarray  # float32: residual capacity from the source if positive, else to the sink
    height: np.ndarray  # uint8: a guess of how surely the node is on the source's side
    tree: np.ndarray  # int8: SOURCE, SINK, or 0 for neither
    parent: np.ndarray  # uint8
    checked: np.ndarray  # int32: the augmentation after which `depth` was last known to be right
    depth: np.ndarray  # int32
    next_active: np.ndarray  # uint32: a queue, whose last node names itself; NOBODY outside it
    orphans: np.ndarray  # uint32: a ring buffer for each range; `pour` sorts nodes in it


def new_network(nodes: int) -> Network:
    """An uninitialised network. The caller fills in its arcs, excesses and heights."""
    arcs = (np.empty((nodes, 8), kind) for kind in (np.uint32, np.float32))
    kinds = np.float32, np.uint8, np.int8, np.uint8, np.int32, np.int32, np.uint32, np.uint32
    return Network(*arcs, *(np.empty(nodes, kind) for kind in kinds))


@kernel(allocates=True)
def pour(net: Network, low: int, high: int) -> None:
    """Warm-start the flow among the nodes [low, high).

    A maximum flow runs from the source's side to the sink's. So excesses slide down the heights and
    deficits up, as far as the arcs allow. Any heights leave the answer exact, and good ones spare
    most of the augmenting paths.
    """
    head, room, excess, height = net.head, net.room, net.excess, net.height
    start, size, order = np.uint32(low), np.uint32(high - low), net.orphans[low:high]
    places, drops = np.zeros(LEVELS + 1, np.uint32), np.empty(8, np.float32)
    for i in range(low, high):
        places[height[i] + 1] += 1
    for level in range(LEVELS):
        places[level + 1] += places[level]
    middle = np.int64(places[LEVELS // 2])
    for i in range(low, high):
        order[places[height[i]]] = i
        places[height[i]] += 1
    for k in range(order.size):
        rising = k < middle
        i = order[k if rising else order.size - 1 - (k - middle)]
        sign = np.float32(-1 if rising else 1)
        left = sign * excess[i]
        if left <= 0:
            continue
        steepest = np.float32(0)
        for d in range(8):
            j = head[i, d] if np.uint32(head[i, d] - start) < size else i
            space = room[j, d ^ 4] if rising else room[i, d]
            drops[d] = (
                sign * (np.float32(height[i]) - np.float32(height[j])) * np.float32(space > 0)
            )
            steepest = max(steepest, drops[d])
        for least in (_STEEP * steepest, np.float32(0)):
            for d in range(8 if left > 0 else 0):
                j = head[i, d] if drops[d] > least else i
                space = room[j, d ^ 4] if rising else room[i, d]
                flow = min(left, space) * np.float32(j != i)
                left -= flow
                room[i, d] -= sign * flow
                room[j, d ^ 4] += sign * flow
                excess[j] += sign * flow
        excess[i] = sign * left


@kernel()
def plant(net: Network, low: int, high: int) -> None:
    """Make each node with an excess or a deficit the root of a tree."""
    for i in range(low, high):
        net.tree[i] = (net.excess[i] > 0) - (net.excess[i] < 0)
        net.parent[i], net.checked[i], net.depth[i], net.next_active[i] = _TERMINAL, 0, 1, NOBODY


@kernel()
def saturate(
    net: Network, low: int, high: int, first: int, last: int, clock: int, work: int
) -> int:
    """Maximise the flow among the nodes [low, high), given that only [first, last) have new arcs.

    `clock` counts augmentations: pass the largest result of an earlier call on these nodes, or 0.
    Returns the new count, or -1 if more than `work` nodes are orphaned first.
    """
    head, room, tree, parent = net.head, net.room, net.tree, net.parent
    checked, depth = net.checked, net.depth
    start, size = np.uint32(low), np.uint32(high - low)
    front = back = NOBODY
    for seed in range(first, last):
        if tree[seed]:
            front, back = _activate(net, np.uint32(seed), front, back)
    while front != NOBODY:
        i, side, bridge = front, tree[front], -1
        for d in range(8 if side else 0):
            j = head[i, d]
            if np.uint32(j - start) >= size:
                continue
            if tree[j] == side and (depth[j] <= depth[i] + 1 or checked[j] > checked[i]):
                continue  # `j` would not get a shorter path as a child of `i`
            if (room[i, d] if side == SOURCE else room[j, d ^ 4]) > 0:
                if tree[j] == -side:
                    bridge = d
                    break
                if not tree[j]:
                    front, back = _activate(net, j, front, back)
                tree[j], parent[j], checked[j], depth[j] = side, d ^ 4, checked[i], depth[i] + 1
        if bridge < 0:
            front = NOBODY if net.next_active[i] == i else net.next_active[i]
            net.next_active[i] = NOBODY
            continue

        clock += 1
        if work < 0:
            return -1
        tail, d = (i, bridge) if side == SOURCE else (head[i, bridge], bridge ^ 4)
        end = head[tail, d]
        flow = min(room[tail, d], _bottleneck(net, tail, SOURCE), _bottleneck(net, end, SINK))
        room[tail, d] -= flow
        room[end, d ^ 4] += flow
        waiting = _push(net, end, SINK, flow, low, _push(net, tail, SOURCE, flow, low, 0))
        at = 0
        while waiting:
            orphan = net.orphans[low + at]
            at, waiting = at + 1 if at + 1 < size else 0, waiting - 1
            work -= 1
            if _adopted(net, orphan, start, size, clock):
                continue
            side, tree[orphan] = tree[orphan], 0
            for d in range(8):
                j = head[orphan, d]
                if np.uint32(j - start) >= size or tree[j] != side:
                    continue
                if (room[j, d ^ 4] if side == SOURCE else room[orphan, d]) > 0:
                    front, back = _activate(net, j, front, back)
                if parent[j] == d ^ 4:
                    place = at + waiting
                    parent[j], waiting = _ORPHAN, waiting + 1
                    net.orphans[low + (place if place < size else place - size)] = j
    return clock


@merged
def _activate(
    net: Network, node: np.uint32, front: np.uint32, back: np.uint32
) -> tuple[np.uint32, np.uint32]:
    if net.next_active[node] == NOBODY:
        if front == NOBODY:
            front = node
        else:
            net.next_active[back] = node
        net.next_active[node] = back = node
    return front, back


@merged
def _bottleneck(net: Network, node: np.uint32, side: int) -> np.float32:
    """The least residual capacity on the tree path from the node to its terminal."""
    least = np.float32(np.inf)
    while net.parent[node] != _TERMINAL:
        d = net.parent[node]
        above = net.head[node, d]
        least = min(least, net.room[above, d ^ 4] if side == SOURCE else net.room[node, d])
        node = above
    return min(least, abs(net.excess[node]))


@merged
def _push(net: Network, node: np.uint32, side: int, flow: np.float32, low: int, count: int) -> int:
    """Send flow between the node and its terminal. Returns `count` plus the new orphans."""
    signed = flow if side == SOURCE else -flow
    while net.parent[node] != _TERMINAL:
        d = net.parent[node]
        above = net.head[node, d]
        net.room[node, d] += signed
        net.room[above, d ^ 4] -= signed
        if (net.room[above, d ^ 4] if side == SOURCE else net.room[node, d]) <= 0:
            net.parent[node], net.orphans[low + count] = _ORPHAN, node
            count += 1
        node = above
    net.excess[node] -= signed
    if net.excess[node] == 0:
        net.parent[node], net.orphans[low + count] = _ORPHAN, node
        count += 1
    return count


@merged
def _adopted(
    net: Network, orphan: np.uint32, start: np.uint32, size: np.uint32, clock: int
) -> bool:
    """Attach the orphan to its neighbour nearest the terminal. False if none is connected to it."""
    head, parent, checked, depth = net.head, net.parent, net.checked, net.depth
    side, chosen, least = net.tree[orphan], -1, _FAR
    for d in range(8):
        j = head[orphan, d]
        if np.uint32(j - start) >= size or net.tree[j] != side:
            continue
        if (net.room[j, d ^ 4] if side == SOURCE else net.room[orphan, d]) <= 0:
            continue
        node, steps = j, 0
        while checked[node] != clock and parent[node] < _TERMINAL:
            node, steps = head[node, parent[node]], steps + 1
        if parent[node] == _ORPHAN:
            continue
        steps += 1 if parent[node] == _TERMINAL else depth[node]
        if steps < least:
            chosen, least = d, steps
        while j != node:
            checked[j], depth[j] = clock, steps
            j, steps = head[j, parent[j]], steps - 1
    if chosen >= 0:
        parent[orphan], checked[orphan], depth[orphan] = chosen, clock, least + 1
    return chosen >= 0
