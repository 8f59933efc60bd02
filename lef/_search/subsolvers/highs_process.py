"""The processes that run HiGHS. Idle ones are kept for the next call.

In a process of its own HiGHS can be paused or stopped at any moment, its stray output is lost, and
`highspy` never meets OR-Tools, with which it crashes.
"""

import atexit
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

_COMMAND = [sys.executable, "-P", str(Path(__file__).with_name("highs_worker.py"))]
_CAN_PAUSE = sys.platform != "win32"

_idle: list["Process"] = []


class Process:
    def __init__(self) -> None:
        path = os.pathsep.join(str(folder) for folder in sys.path if folder)
        settings = os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"}
        # If we are killed, the system ends a paused child only if it has a group of its own.
        pipe, group = subprocess.PIPE, 0 if _CAN_PAUSE else None
        self._child: Any = subprocess.Popen(
            [*_COMMAND, str(os.getpid())],
            stdin=pipe,
            stdout=pipe,
            env=settings,
            process_group=group,
        )
        self.messages: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        threading.Thread(target=self._read, daemon=True).start()

    @staticmethod
    def taken() -> "Process":
        with suppress(IndexError):
            while (process := _idle.pop())._child.poll() is not None:
                process.kill()
            return process
        return Process()

    def release(self) -> None:
        _idle.append(self)

    def send(self, order: str, value: Any) -> None:
        with suppress(OSError, ValueError):  # a dead child is reported through `messages`
            pickle.dump((order, value), self._child.stdin, pickle.HIGHEST_PROTOCOL)
            self._child.stdin.flush()

    def pause(self, paused: bool) -> None:
        if _CAN_PAUSE:
            self._child.send_signal(signal.SIGSTOP if paused else signal.SIGCONT)

    def kill(self) -> None:
        self._child.kill()
        with suppress(OSError):
            self._child.stdin.close()

    def _read(self) -> None:
        with self._child.stdout as output, suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                self.messages.put(pickle.load(output))
        self.messages.put(("ended", self._child.wait()))


@atexit.register
def _end_all() -> None:
    while _idle:
        _idle.pop().kill()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)
