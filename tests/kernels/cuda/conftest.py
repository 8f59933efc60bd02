import pytest

from lef._admm.devices import backend_for
from tests.kernels.cuda.harness import emulated_gpu

_KINDS = ["emulated"] if backend_for("auto").name == "cpu" else ["emulated", "real"]


@pytest.fixture
def emulated():
    """The stand-in for `cupy`, for tests that look inside it or tamper with it."""
    with emulated_gpu() as cupy:
        yield cupy


@pytest.fixture(params=_KINDS)
def cupy(request):
    """The stand-in, and also CuPy itself where a GPU works."""
    return (
        request.getfixturevalue("emulated") if request.param == "emulated" else __import__("cupy")
    )
