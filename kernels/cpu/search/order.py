"""The VSIDS order: a heap of variables by their activity in recent conflicts."""

from typing import NamedTuple

import numpy as np

from lef.kernels.cpu.jit import part
from lef.kernels.cpu.search.program import Record, record

_LARGEST = 1e100


class Queue(NamedTuple):
    activity: np.ndarray
    heap: np.ndarray
    place: np.ndarray  # in the heap, or -1
    state: Record


def new_queue(n: int) -> Queue:
    state = record(count=int, bump=float)
    state.bump = 1.0
    return Queue(np.zeros(n), np.zeros(n, np.int32), np.full(n, -1, np.int32), state)


@part
def refill(queue: Queue) -> None:
    queue.state.count = 0
    queue.place[:] = -1
    for j in range(queue.place.size):
        push(queue, j)


@part
def push(queue: Queue, j: int) -> None:
    if queue.place[j] < 0:
        queue.state.count += 1
        _sift_up(queue, j, queue.state.count - 1)


@part
def pop(queue: Queue) -> int:
    activity, heap, place, state = queue
    state.count -= 1
    top, last, at, size = heap[0], heap[state.count], 0, state.count
    while 2 * at + 1 < size:
        child = 2 * at + 1
        child += child + 1 < size and activity[heap[child + 1]] > activity[heap[child]]
        if activity[heap[child]] <= activity[last]:
            break
        heap[at] = heap[child]
        place[heap[at]], at = at, child
    heap[at], place[last] = last, at
    place[top] = -1
    return top


@part
def bump(queue: Queue, j: int) -> None:
    queue.activity[j] += queue.state.bump
    if queue.place[j] >= 0:
        _sift_up(queue, j, np.int64(queue.place[j]))


@part
def fade(queue: Queue, factor: float) -> None:
    queue.state.bump *= factor
    if queue.state.bump > _LARGEST:
        queue.state.bump /= _LARGEST
        for j in range(queue.activity.size):
            queue.activity[j] /= _LARGEST


@part
def _sift_up(queue: Queue, j: int, at: int) -> None:
    activity, heap, place, _ = queue
    while at > 0:
        above = heap[(at - 1) >> 1]
        if activity[above] >= activity[j]:
            break
        heap[at], place[above], at = above, at, (at - 1) >> 1
    heap[at], place[j] = j, at
