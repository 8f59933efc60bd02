import os

import pytest
from PIL import Image

from tests.reference import blobs
from tests.training.tiny import train


@pytest.fixture(autouse=True, scope="session")
def nothing_leaves_the_test_folder(tmp_path_factory):
    """No test reaches W&B or the user's own cache, whatever the user has set up."""
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("WANDB_")]:
            patch.delenv(name)
        patch.setenv("WANDB_MODE", "offline")
        patch.setenv("LEF_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture
def untracked(monkeypatch):
    """Starting W&B takes seconds, so only the tests that read it back do."""
    monkeypatch.setattr("lef._evaluation.outputs.publish", lambda folder, sections: None)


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
