import pytest
from PIL import Image

from tests.core.reference import blobs
from tests.training.tiny import train


@pytest.fixture(scope="session")
def trained(tmp_path_factory):
    """A finished run, with the real W&B client offline."""
    folder, pictures = tmp_path_factory.mktemp("trained"), tmp_path_factory.mktemp("pictures")
    for seed in range(10, 21):
        Image.fromarray(blobs(seed, 40, 40)).save(pictures / f"{seed}.png")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("WANDB_MODE", "offline")
        assert train(folder, "--data", pictures, changes={"trainer.log_every_n_steps": 1}) == 0
    return folder


@pytest.fixture(autouse=True)
def untracked(monkeypatch):
    """Starting W&B takes seconds, so only the tests that read it back do."""
    monkeypatch.setenv("WANDB_MODE", "disabled")
