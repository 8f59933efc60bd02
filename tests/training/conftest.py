import pytest


@pytest.fixture(autouse=True)
def untracked(monkeypatch):
    """Starting W&B takes seconds, so only the tests that read it back do."""
    monkeypatch.setenv("WANDB_MODE", "disabled")
