import json

import numpy as np
import pytest
import skimage.data
from PIL import Image

import lef
from lef._attack.classifiers import load_classifier
from lef._attack.images import as_pixels, as_tensor
from lef._commands import main
from lef._policies.checkpoint import read_header
from lef._tasks.attack.instances import images_of


@pytest.fixture
def picture(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pixels = as_pixels(images_of(None, "test", 1, 32))[0]
    Image.fromarray(pixels).save("clean.png")
    return pixels


def test_the_saved_picture_is_taken_for_the_target(picture, capsys):
    assert main(["attack", "clean.png", "--target", "Ship", "--out", "ship.png", "--json"]) == 0
    summary, saved = json.loads(capsys.readouterr().out), np.array(Image.open("ship.png"))
    assert load_classifier().predict(as_tensor(saved[None])) == 8
    assert summary["before"] != summary["target"] == "ship"
    assert summary["l0"] == np.count_nonzero(saved != picture) <= 200
    assert summary["l2"] == pytest.approx(np.linalg.norm(saved / 255 - picture / 255), 1e-4)


def test_a_failure_exits_1_and_writes_nothing(picture, tmp_path, capsys):
    hardest = int(load_classifier().model(as_tensor(picture[None])).argmin())
    assert main(["attack", "clean.png", "--target", str(hardest), "--out", "x.png", "-k", "1"]) == 1
    assert "failed" in capsys.readouterr().out
    assert not (tmp_path / "x.png").exists()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--target", "10"], "from 0 to 9"),
        (["--target", "shipp"], "such as ship"),
        (["--out", "x.jpg"], "lossless"),
        (["--out", "clean.png"], "also an input"),
        (["--k", "4000"], "from 1 to 3072"),
        (["--weights", "missing.npz"], "missing.npz"),
    ],
)
def test_bad_input_exits_2_with_one_line(picture, capsys, flags, cause):
    assert main(["attack", "clean.png", "--target", "ship", "--out", "x.png", *flags]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


@pytest.mark.slow
def test_train_then_evaluate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("WANDB_MODE", "disabled")
    data = "train=1", "val=1", "targets=1", "solves=0", "network_solves=0", "network_windows=64"
    training = "--trainer.max_epochs=1", *(f"--data.{x}" for x in data)
    assert main(["train", "--task", "attack", "--out", "run", *training]) == 0
    assert read_header(tmp_path / "run" / "policy.ckpt").tasks == ["attack"]
    standings = np.tile(np.float32([0.01, 0.99]), (10, 1))
    low, high = lef.load_policy("run")(lef.Window(standings, 2 * standings[:2] - 1))
    assert low < 0.1 and high > 0.9

    sizes = "--count", "1", "--targets", "2", "--pace", "50"
    assert main(["eval", "--ckpt", "run", "--out", "report", *sizes]) == 0
    (section,) = json.loads((tmp_path / "report" / "results.json").read_text())["sections"]
    distortions, times = section["tables"]
    default = [row for row in distortions["rows"] if row["Method"] == "default attack"]
    best, average, worst = (row["ℓ2"] for row in default)
    assert best < worst and average == pytest.approx((best + worst) / 2)
    assert all(row["Success"] == 1 and row["ℓ0"] <= 300 for row in default)
    learned = [row["Method"] for row in times["rows"] if "LEF" in row["Method"]]
    assert learned == ["SAPF + LEF, policy", "SAPF + LEF, shipped policy"]
    assert len(times["rows"]) == 8 and "2 pairs" in times["note"]
    assert "perturbation" in (tmp_path / "report" / "report.html").read_text()


def test_a_picture_alone_gets_another_class_and_a_new_file(picture, capsys):
    for name in ("clean-adversarial.png", "clean-adversarial-2.png"):
        assert main(["attack", "clean.png", "--k", "least", "--pixels", "--json"]) == 0
        summary, saved = json.loads(capsys.readouterr().out), np.array(Image.open(name))
        assert summary["before"] != summary["after"] and summary["out"] == name
        assert summary["pixels"] == (saved != picture).any(2).sum() < 20


@pytest.mark.slow
def test_trained_imagenet_weights_by_name(tmp_path, monkeypatch, capsys):
    """Downloads ResNet-18 from Hugging Face."""
    monkeypatch.chdir(tmp_path)
    Image.fromarray(skimage.data.chelsea()).save("cat.jpg")
    flags = "--model", "timm/resnet18.a1_in1k", "--target", "sports car", "--json"
    assert main(["attack", "cat.jpg", *flags]) == 0
    output = capsys.readouterr()
    summary, saved = json.loads(output.out), np.array(Image.open("cat-adversarial.png"))
    assert "cat" in summary["before"] and summary["l0"] <= summary["k"] == 3700
    assert load_classifier(flags[1]).predict(as_tensor(saved[None])) == 817
    assert summary["l2"] < 2
