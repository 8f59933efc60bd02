import pytest


@pytest.fixture(params=["term by term", "by the kernel"])
def both_lp_readers(request, monkeypatch):
    """The tests' files are too small to get the kernel by themselves."""
    if request.param == "by the kernel":
        monkeypatch.setattr("lef._io.readers.lp_draft._LEAST_CHARACTERS", 0)
