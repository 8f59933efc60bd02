"""Data sets and classifiers, as they are found on disk."""

import pickle
from collections import OrderedDict
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch
from PIL import Image
from torchvision import models

import lef
from lef._attack import attack_with
from lef._attack.classifiers import SHIPPED_WEIGHTS, load_classifier
from lef._attack.images import as_pixels
from lef._attack.schedule import schedule_named
from lef._tasks.attack.instances import images_of

PIXELS = np.random.default_rng(0).integers(0, 256, (12, 32, 32, 3), np.uint8)


def test_arrays_and_torchvisions_folder_give_the_same_images(tmp_path):
    np.savez(tmp_path / "test.npz", images=PIXELS)
    batches = tmp_path / "torchvision" / "cifar-10-batches-py"
    batches.mkdir(parents=True)
    batch = {"data": PIXELS.transpose(0, 3, 1, 2).reshape(12, -1), "labels": [0] * 12}
    (batches / "test_batch").write_bytes(pickle.dumps(batch, protocol=2))
    for path in (tmp_path, tmp_path / "test.npz", batches, batches.parent):
        assert np.array_equal(as_pixels(images_of(path, "test", 5, 32)), PIXELS[:5])


@pytest.mark.parametrize("kind", ["arrays", "pictures", "bundled"])
def test_the_splits_share_no_image(tmp_path, kind):
    np.savez(tmp_path / "all.npz", images=PIXELS)
    for index, image in enumerate(PIXELS):
        Image.fromarray(image[:20]).convert("LA" if index % 2 else "RGB").save(
            tmp_path / f"{index}.png"
        )
    path = {"arrays": tmp_path / "all.npz", "pictures": tmp_path, "bundled": None}[kind]
    images = torch.cat([images_of(path, split, 4, 32) for split in ("train", "val", "test")])
    assert images.unique(dim=0).shape == (12, 3, 32, 32)


def test_bad_data_is_named(tmp_path):
    np.savez(tmp_path / "few.npz", images=PIXELS)
    np.savez(tmp_path / "floats.npz", images=PIXELS / 255)
    (tmp_path / "cut.npz").write_bytes((tmp_path / "few.npz").read_bytes()[:999])
    (tmp_path / "test_batch").write_bytes(pickle.dumps(OrderedDict(), protocol=2))
    causes = {"few.npz": "12 images", "floats.npz": "uint8", "cut.npz": "not a whole"}
    for name, cause in {**causes, "": "refers to collections.OrderedDict"}.items():
        with pytest.raises(lef.InputError, match=cause):
            images_of(tmp_path / name, "test", 20, 32)


def test_a_newer_weights_file_is_refused(tmp_path):
    with np.load(SHIPPED_WEIGHTS) as stored:
        np.savez(tmp_path / "newer.npz", **{**stored, "version": 2})
    with pytest.raises(lef.InputError, match="newer"):
        load_classifier("cifar10", tmp_path / "newer.npz")


def test_torchvisions_cache_and_normalisation_are_used(tmp_path, monkeypatch):
    monkeypatch.setenv("TORCH_HOME", str(tmp_path))
    with pytest.raises(lef.InputError, match="no weights for squeezenet1_1"):
        load_classifier("squeezenet1_1")
    with pytest.raises(lef.InputError, match="squeezenet1_1"):
        load_classifier("squeeznet1_1")
    release, network = models.SqueezeNet1_1_Weights.DEFAULT, models.squeezenet1_1().eval()
    cached = tmp_path / "hub" / "checkpoints" / Path(release.url).name
    cached.parent.mkdir(parents=True)
    torch.save(network.state_dict(), cached)
    classifier, image = load_classifier("squeezenet1_1"), torch.rand(1, 3, 224, 224)
    expected = network(release.transforms(resize_size=224)(image))
    torch.testing.assert_close(classifier.model(image), expected, atol=1e-4, rtol=1e-3)
    assert (classifier.size, classifier.class_index("Goldfish")) == (224, 1)
    with pytest.raises(lef.InputError, match="does not hold the weights of resnet18"):
        load_classifier("resnet18", cached)


@pytest.mark.slow
def test_inception_at_full_size_on_random_weights(tmp_path):
    torch.manual_seed(0)
    network = models.inception_v3(init_weights=False, transform_input=True, aux_logits=False)
    images = images_of(None, "test", 2, 299)
    for layer in network.modules():  # without statistics, a random network ignores its input
        if isinstance(layer, torch.nn.BatchNorm2d):
            layer.momentum = 1.0
    with torch.no_grad():
        network((images - 0.45) / 0.225)
    torch.save(network.state_dict(), tmp_path / "random.pth")
    classifier, image = load_classifier("inception_v3", tmp_path / "random.pth"), images[:1]
    runner_up = classifier.model(image).topk(2).indices[:, 1]
    brief = replace(schedule_named("fast"), loops=1, dense_steps=3, refit_steps=5)
    brief = replace(brief, mask_iterations=20, iterations_per_gradient=5)
    result = attack_with(classifier.model, image, runner_up, 3000, brief, lef.load_policy("attack"))
    assert classifier.size == 299 and result.success.all()
    assert classifier.predict(result.adversarial) == runner_up
    assert 0 < (result.adversarial != image).sum() <= 3000
