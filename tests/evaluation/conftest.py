import pytest

from lef._evaluation import outputs


@pytest.fixture
def untracked(monkeypatch):
    """Starting W&B takes seconds, so only the tests that read it back do."""
    monkeypatch.setattr(outputs, "publish", lambda folder, sections: None)
