"""Victims by name, and the precision that they are judged in."""

import pytest
import torch
from torchvision import models

import lef
from lef._attack.classifiers import load_classifier
from lef._attack.hub import import_transformers


@pytest.mark.parametrize(
    ("name", "options", "size"), [("mnasnet0_5", {}, 224), ("vit_b_32", {"image_size": 384}, 384)]
)
def test_weights_that_need_more_than_their_name(tmp_path, name, options, size):
    torch.save(models.get_model(name, **options).state_dict(), tmp_path / "weights.pth")
    classifier = load_classifier(name, tmp_path / "weights.pth")
    assert classifier.size == size and classifier.predict(torch.rand(1, 3, size, size)).shape == (
        1,
    )


def test_success_is_judged_without_tf32_or_autocast(request):
    """This victim's shortcuts favour the target, by far more than real ones do."""
    request.addfinalizer(lambda: torch.set_float32_matmul_precision("highest"))
    torch.backends.cudnn.allow_tf32 = torch.backends.cuda.matmul.allow_tf32 = True
    torch.manual_seed(0)
    weights, images = torch.randn(48, 3), torch.rand(4, 3, 4, 4)

    def model(batch):
        shortcuts = torch.backends.cudnn.allow_tf32 or torch.backends.cuda.matmul.allow_tf32
        lead = torch.tensor([0, 0, 0.1]) * (shortcuts or torch.is_autocast_enabled("cpu"))
        return (batch.flatten(1) - 0.5) @ weights + lead

    with torch.autocast("cpu"):
        result = lef.attack(model, images, 2, k=20)
    truth = ((result.adversarial.flatten(1) - 0.5) @ weights).argmax(1)
    assert result.success.all() and (truth == 2).all()
    assert torch.backends.cudnn.allow_tf32 and torch.backends.cuda.matmul.allow_tf32


@pytest.mark.parametrize(
    ("device", "gpus", "moved"),
    [("auto", 1, ["cuda"]), ("cuda:1", 2, ["cuda:1"]), ("cpu", 1, []), ("auto", 0, [])],
)
def test_the_victim_follows_the_device(monkeypatch, device, gpus, moved):
    classifier, seen = load_classifier(), []
    monkeypatch.setattr(torch.cuda, "device_count", lambda: gpus)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: gpus > 0)
    monkeypatch.setattr(classifier.model, "to", seen.append)
    assert classifier.on(device) is classifier and seen == moved


def test_a_model_that_transformers_saved_keeps_its_preprocessing_and_names(tmp_path):
    transformers = import_transformers()
    names = {0: "tabby, tabby cat", 1: "sports car, sport car", 2: "cat"}
    sizes = {"hidden_size": 8, "intermediate_size": 8, "num_attention_heads": 2}
    config = transformers.ViTConfig(image_size=32, num_hidden_layers=1, id2label=names, **sizes)
    network = transformers.ViTForImageClassification(config).eval()
    steps = transformers.ViTImageProcessor(size={"height": 32, "width": 32}, image_std=[0.2] * 3)
    for part in (network, steps):
        part.save_pretrained(tmp_path)
    classifier, pixels = load_classifier(str(tmp_path)), torch.randint(256, (3, 32, 32)).byte()
    expected = network(**steps(pixels, return_tensors="pt")).logits
    torch.testing.assert_close(classifier.model(pixels[None] / 255), expected)
    assert [classifier.class_index(x) for x in ("Sports Car", "tabby cat", "cat")] == [1, 0, 2]
    network.vit.save_pretrained(tmp_path)
    with pytest.raises(lef.InputError, match="not a trained classifier"):
        load_classifier(str(tmp_path))
    (tmp_path / "config.json").write_text("{")
    with pytest.raises(lef.InputError, match="cannot load the model"):
        load_classifier(str(tmp_path))


def test_a_missing_extra_is_named(monkeypatch, tmp_path):
    monkeypatch.setenv("TORCH_HOME", str(tmp_path))
    monkeypatch.setattr("lef._attack.hub.find_spec", lambda name: None)
    for name in ("resnet50", "timm/resnet18.a1_in1k", "google/vit-base-patch16-224"):
        with pytest.raises(lef.InputError, match="extra `models`"):
            load_classifier(name)


@pytest.mark.parametrize("kind", ["MobileViT", "EfficientNet"])
def test_the_wrapper_agrees_with_an_unusual_processor(tmp_path, kind):
    """MobileViT's swaps red and blue, and EfficientNet's normalises twice."""
    transformers = import_transformers()
    sizes = {"hidden_size": 8, "intermediate_size": 8, "num_attention_heads": 2}
    config = transformers.ViTConfig(image_size=32, num_hidden_layers=1, **sizes)
    network, square = (
        transformers.ViTForImageClassification(config).eval(),
        {"height": 32, "width": 32},
    )
    size = {"shortest_edge": 32} if kind == "MobileViT" else square
    options = {"size": size, "crop_size": square, "image_std": [0.2, 0.3, 0.4]}
    steps = getattr(transformers, f"{kind}ImageProcessor")(**options)
    for part in (network, steps):
        part.save_pretrained(tmp_path)
    pixels = torch.randint(256, (3, 32, 32)).byte()
    expected = network(**steps(pixels, return_tensors="pt")).logits
    torch.testing.assert_close(load_classifier(str(tmp_path)).model(pixels[None] / 255), expected)
