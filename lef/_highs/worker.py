"""The process that runs HiGHS. It imports nothing of LEF, and ends when its input does.

It reads pickled pairs: ("solve", job), then ("offer", x), ("pause", bool) and ("halt", None).
It writes ("found", x) and ("bound", value) if the job asks for that, and then ("done", answer).
"""

import math
import os
import pickle
import queue
import signal
import sys
import threading
import traceback
from importlib import import_module, util
from pathlib import Path
from typing import Any

import numpy as np

_WITH_BOUND = "kTimeLimit", "kSolutionLimit", "kInterrupt"


def bindings(bundled: bool = False) -> Any:
    """Those of highspy, whose HiGHS is newer, or else SciPy's, without its slow `optimize`."""
    if not bundled and util.find_spec("highspy"):
        core = import_module("highspy._core")
        if hasattr(getattr(core.cb, "HighsCallbackInput", None), "setSolution"):
            return core
    folder = Path(import_module("scipy").__path__[0], "optimize", "_highspy")
    for file in (*folder.glob("_core.*.so"), *folder.glob("_core.*.pyd")):
        spec: Any = util.spec_from_file_location("scipy.optimize._highspy._core", file)
        spec.loader.exec_module(core := util.module_from_spec(spec))
        return core
    raise ImportError("this SciPy does not offer HiGHS: pip install highspy")


class Worker:
    def __init__(self, core: Any) -> None:
        self._core, self._output = core, os.fdopen(os.dup(1), "wb")
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # HiGHS prints, whatever its options
        self._jobs: queue.SimpleQueue[dict[str, Any]] = queue.SimpleQueue()
        self._running, self._halted, self._bound = threading.Event(), False, -math.inf
        self._highs: Any = None
        self._offered: np.ndarray | None = None

    def serve(self) -> None:
        threading.Thread(target=self._listen, daemon=True).start()
        while True:
            self._say("done", self._solved(**self._jobs.get()))

    def _listen(self) -> None:
        try:
            while True:
                self._obey(*pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)

    def _obey(self, order: str, value: Any) -> None:
        if order == "offer":
            self._offered = value
        elif order == "pause" and value:
            self._running.clear()
        else:
            self._running.set()
        if order == "halt":
            self._halted = True
            if (highs := self._highs) is not None:  # it reads the clock more often than it calls us
                highs.setOptionValue("time_limit", 0.0)
        elif order == "solve":
            self._halted, self._offered, self._bound = False, None, -math.inf
            self._jobs.put(value)

    def _say(self, *message: Any) -> None:
        pickle.dump(message, self._output)
        self._output.flush()

    def _solved(self, model: tuple, options: dict, start: Any, talks: bool) -> tuple:
        """The status, the point if any, and the bound."""
        core, highs = self._core, self._core._Highs()
        for name, value in {"output_flag": False, "threads": 1, **options}.items():
            highs.setOptionValue(name, value)
        if highs.passModel(*model) == core.HighsStatus.kError:
            return "kModelError", None, -math.inf
        if start is not None:
            highs.setSolution(start.size, np.arange(start.size), start)
        if talks:
            highs.setCallback(self._hear, None)
            for event in ("Interrupt", "ImprovingSolution", "UserSolution"):
                highs.startCallback(getattr(core.cb, f"kCallbackMip{event}"))
        self._highs = highs
        if not self._halted:
            highs.run()
        self._highs = None
        status, info = highs.getModelStatus().name, highs.getInfo()
        x = np.array(highs.getSolution().col_value) if info.primal_solution_status == 2 else None
        bound = info.mip_dual_bound if model[-1].any() and status in _WITH_BOUND else -math.inf
        return status, x, info.objective_function_value if status == "kOptimal" else bound

    def _hear(self, event: int, _: str, said: Any, reply: Any, __: None) -> None:
        if event == int(self._core.cb.kCallbackMipImprovingSolution):
            self._say("found", np.array(said.mip_solution))
        elif event == int(self._core.cb.kCallbackMipInterrupt):
            if said.mip_dual_bound > self._bound:
                self._bound = said.mip_dual_bound
                self._say("bound", self._bound)
            self._running.wait()
            reply.user_interrupt = self._halted
        elif (x := self._offered) is not None:
            self._offered = None
            reply.setSolution(x)


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    try:
        Worker(bindings("--bundled" in sys.argv)).serve()
    except Exception:
        traceback.print_exc()
        os._exit(1)  # an orderly exit would abort, on the input that the other thread is reading
