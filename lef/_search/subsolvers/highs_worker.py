"""The process that runs HiGHS. It imports nothing of LEF, and ends with its input or its parent.

It reads pickled pairs: ("solve", job), and then any number of ("offer", x).
It writes ("found", x), ("bound", value) if the job asks for bounds, and at last ("done", answer).
"""

import math
import os
import pickle
import queue
import signal
import sys
import threading
import time
import traceback
from typing import Any

import highspy
import numpy as np

_WITH_BOUND = "kTimeLimit", "kSolutionLimit"
_WATCH_SECONDS = 0.5


class Worker:
    def __init__(self) -> None:
        self._output = os.fdopen(os.dup(1), "wb")
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # HiGHS prints, whatever its options
        self._jobs: queue.SimpleQueue[dict[str, Any]] = queue.SimpleQueue()
        self._bound = -math.inf
        self._offered: np.ndarray | None = None

    def serve(self) -> None:
        threading.Thread(target=self._listen, daemon=True).start()
        threading.Thread(target=_end_with, args=(int(sys.argv[1]),), daemon=True).start()
        while True:
            self._send("done", self._solved(**self._jobs.get()))

    def _listen(self) -> None:
        try:
            while True:
                order, value = pickle.load(sys.stdin.buffer)
                self._offered = value if order == "offer" else None
                if order == "solve":
                    self._jobs.put(value)
        finally:
            os._exit(0)

    def _send(self, *message: Any) -> None:
        pickle.dump(message, self._output)
        self._output.flush()

    def _solved(self, model: tuple, options: dict, start: Any, trades: bool) -> tuple:
        """The status, the point if any, the bound, the simplex iterations and the reduced costs."""
        highs, self._bound = highspy.Highs(), -math.inf
        for name, value in {"output_flag": False, "threads": 1, **options}.items():
            highs.setOptionValue(name, value)
        if highs.passModel(*model) == highspy.HighsStatus.kError:
            return "kModelError", None, -math.inf, 0, None
        if start is not None:
            highs.setSolution(start.size, np.arange(start.size, dtype=np.int32), start)
        highs.cbMipImprovingSolution.subscribe(self._report_solution)
        if trades:
            highs.cbMipInterrupt.subscribe(self._report_bound)
            highs.cbMipUserSolution.subscribe(self._take_offer)
        highs.run()
        status, info, solution = highs.getModelStatus().name, highs.getInfo(), highs.getSolution()
        solved = info.primal_solution_status == highspy.kSolutionStatusFeasible
        x = np.array(solution.col_value) if solved else None
        bound = info.mip_dual_bound if model[-1].any() and status in _WITH_BOUND else -math.inf
        bound = info.objective_function_value if status == "kOptimal" else bound
        reduced = np.array(solution.col_dual) if solution.dual_valid else None
        return status, x, bound, max(info.simplex_iteration_count, 0), reduced

    def _report_solution(self, event: Any) -> None:
        self._send("found", np.array(event.data_out.mip_solution))

    def _report_bound(self, event: Any) -> None:
        if event.data_out.mip_dual_bound > self._bound:
            self._bound = event.data_out.mip_dual_bound
            self._send("bound", self._bound)

    def _take_offer(self, event: Any) -> None:
        if (x := self._offered) is not None:
            self._offered = None
            event.data_in.setSolution(x)


def _end_with(parent: int) -> None:
    """Exit when the parent dies. End of input is not enough: its forks keep the pipe open."""
    while os.name != "posix" or os.getppid() == parent:
        time.sleep(_WATCH_SECONDS)
    os._exit(0)


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    try:
        Worker().serve()
    except MemoryError:
        print("lef: HiGHS ran out of memory, and the search goes on without it", file=sys.stderr)
        os._exit(1)
    except Exception:
        traceback.print_exc()
        os._exit(1)  # an orderly exit would abort, on the input that the other thread is reading
