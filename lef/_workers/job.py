"""What runs on a worker."""

import pickle
import threading
from collections.abc import Callable
from typing import Any

from lef._errors import InputError
from lef.kernels.cpu import team

_KEPT = 4  # functions cached per worker, since several callers may share a cluster

_functions: dict[str, Callable] = {}
_lock = threading.Lock()


class Missing:
    """The answer of a worker that has not been sent the function yet."""


def packed(function: Callable) -> bytes:
    import cloudpickle  # which also takes lambdas, and the classes of the user's script

    try:
        return cloudpickle.dumps(function)
    except (TypeError, AttributeError, pickle.PicklingError) as error:
        raise InputError(f"the policy and the options must pickle for workers: {error}") from error


def run(key: str, function: bytes | None, threads: int | None, item: Any) -> Any:
    with _lock:
        if key not in _functions and function is not None:
            _functions[key] = pickle.loads(function)
            if len(_functions) > _KEPT:
                del _functions[next(iter(_functions))]
        known = _functions.get(key)
    return Missing() if known is None else outcome(known, threads, item)


def outcome(function: Callable, threads: int | None, item: Any) -> Any:
    """An `InputError` is a value, so that it reaches the caller as it was raised."""
    try:
        with team.at_most(threads):
            return function(item)
    except InputError as error:
        return error
