"""Configs that the first release printed still load, with every value that they hold."""

from importlib.metadata import version
from pathlib import Path

import pytest
import yaml

from lef._commands import main

SAVED = Path(__file__).parents[1] / "released" / "configs"
RENAMED = {"arms": "controls"}


def assert_holds(now, saved):
    if isinstance(saved, dict):
        for key in saved.keys() - {"study", "problems"}:
            assert_holds(now[RENAMED.get(key, key)], saved[key])
    else:
        assert now == saved


@pytest.mark.parametrize("path", sorted(SAVED.glob("eval-*")), ids=lambda path: path.stem)
def test_evaluation(path, capsys):
    assert main(["eval", "--config", str(path), "--print_config"]) == 0
    assert_holds(yaml.safe_load(capsys.readouterr().out), yaml.safe_load(path.read_text()))


@pytest.mark.parametrize("path", sorted(SAVED.glob("train-*")), ids=lambda path: path.stem)
@pytest.mark.skipif(
    version("lightning").startswith("2.5."), reason="they hold an option of Lightning 2.6"
)
def test_training(path, capsys):
    with pytest.raises(SystemExit) as ended:
        main(["train", "--task", str(path), "--print_config"])
    assert ended.value.code == 0
    assert_holds(yaml.safe_load(capsys.readouterr().out), yaml.safe_load(path.read_text()))
