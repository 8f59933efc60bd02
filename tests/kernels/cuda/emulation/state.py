"""What the emulated driver knows: the current device, memory, captures, and a log for tests."""

import threading
import weakref
from collections import Counter

DEVICES = 2


class EmulationError(Exception):
    """Something that a real device would refuse, or get wrong in silence."""


class OutOfMemoryError(MemoryError):
    pass


class _PerThread(threading.local):
    device = 0
    stream = None  # the default one


current = _PerThread()
addresses = weakref.WeakValueDictionary()  # each address handed out, to its allocation
events = Counter()  # of "wait", "capture" and "replay"
launches = []  # (kernel, grid, device) of each that the host made outside a graph
largest_allocation = 1 << 40


def capture():
    """The launches captured so far, or None outside a capture."""
    return None if current.stream is None else current.stream.captured


def refuse_in_capture(what):
    if capture() is not None:
        raise EmulationError(f"{what} during stream capture")


def wait():
    refuse_in_capture("synchronisation")
    events["wait"] += 1
