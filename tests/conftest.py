import os

import pytest


@pytest.fixture(autouse=True, scope="session")
def nothing_leaves_the_test_folder(tmp_path_factory):
    """No test reaches W&B or the user's own cache, whatever the user has set up."""
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("WANDB_")]:
            patch.delenv(name)
        patch.setenv("WANDB_MODE", "offline")
        patch.setenv("LEF_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield
