import copy
from dataclasses import replace

import numpy as np
import pytest
import torch
from torch import nn

import lef
from lef._attack import attack_with
from lef._attack.classifiers import load_classifier
from lef._attack.mask import MaskAdmm
from lef._attack.networks import residual_network
from lef._attack.sapf import next_weights
from lef._attack.schedule import schedule_named
from lef._policies import shipped_names
from lef._tasks.attack.baselines import top_k_attack
from lef._tasks.attack.instances import images_of, with_targets


def grey_images(*shape):
    return torch.randint(96, 160, shape, generator=torch.Generator().manual_seed(0)) / 255


def linear(shape, classes=2):
    torch.manual_seed(0)
    return nn.Sequential(nn.Flatten(), nn.Linear(int(np.prod(shape)), classes))


def with_margin(images, margin):
    """Two classes, with the first ahead by about `margin`."""
    model = linear(images.shape[1:])
    with torch.no_grad():
        model[1].bias[0] += margin + model(images).diff().mean()
    return model


def least_l2(model, images, k):
    """Away from the box, the best attack on a linear model uses its k largest weights."""
    return (
        -model(images).detach().diff()[:, 0] / model[1].weight.diff(dim=0).abs().topk(k)[0].norm()
    )


def l2(result, images):
    return (result.adversarial - images).flatten(1).norm(dim=1)


def assert_valid(result, model, images, targets, k):
    saved = (result.adversarial * 255).round().to(torch.uint8).to(images.dtype) / 255
    assert result.success.all()
    assert (model(saved).argmax(1) == torch.as_tensor(targets)).all()
    assert ((result.adversarial != images).flatten(1).sum(1) <= k).all()


@pytest.mark.parametrize("policy", [None, *shipped_names()])
def test_every_policy_comes_near_a_linear_victims_optimum(policy):
    images = grey_images(3, 3, 12, 12)
    model = with_margin(images, 0.3)
    result = lef.attack(model, images, 1, k=40, policy=policy)
    assert_valid(result, model, images, 1, 40)
    ratio = l2(result, images) / least_l2(model, images, 40)
    assert ratio.min() >= 1 and ratio.max() < 1.05


def test_the_published_search_comes_near_it_too():
    images = grey_images(2, 3, 12, 12)
    model = with_margin(images, 0.3)
    schedule = replace(schedule_named("published").quickened(10), weight=0.1)
    result = attack_with(model, images, 1, 40, schedule, None)
    assert_valid(result, model, images, 1, 40)
    assert (l2(result, images) < 1.2 * least_l2(model, images, 40)).all()


def test_each_image_has_its_own_search():
    outcomes, tried = [], []
    for _ in range(6):
        weights = next_weights(1e-3, outcomes, torch.zeros(2))
        outcomes.append((weights, weights > torch.tensor([0.03, 0.0])))
        tried.append(weights.tolist())
    np.testing.assert_allclose(
        np.array(tried)[:, 0], [1e-3, 0.01, 0.1, 0.055, 0.0325, 0.02125], 1e-6
    )
    np.testing.assert_allclose(np.array(tried)[:, 1], 1e-3 / 2 ** np.arange(6), 1e-6)


def test_the_shipped_victim_falls_with_less_work_for_the_policy():
    classifier = load_classifier()
    images, targets = with_targets(classifier, images_of(None, "test", 2, 32), 2, seed=0)
    fixed, plain = (lef.attack(classifier.model, images, targets, 300, p) for p in ("auto", None))
    assert_valid(fixed, classifier.model, images, targets, 300)
    assert fixed.mask_passes < plain.mask_passes / 2
    assert l2(fixed, images).mean() < 1.05 * l2(plain, images).mean()
    quick = top_k_attack(classifier.model, images, targets, 300)
    assert_valid(quick, classifier.model, images, targets, 300)
    assert l2(fixed, images).mean() < l2(quick, images).mean()


def test_the_model_and_the_random_state_are_left_as_given():
    torch.manual_seed(0)
    model, images = residual_network().train(), grey_images(1, 3, 16, 16)
    model[1].eval()
    model[-1].bias.grad = torch.ones(10)
    before, given, random_state = copy.deepcopy(model), images.clone(), torch.get_rng_state()
    lef.attack(model, images, 3, k=100)
    assert [m.training for m in model.modules()] == [m.training for m in before.modules()]
    assert all(map(torch.equal, model.state_dict().values(), before.state_dict().values()))
    assert all(p.requires_grad for p in model.parameters())
    assert [p.grad.tolist() for p in model.parameters() if p.grad is not None] == [[1.0] * 10]
    assert torch.equal(images, given) and torch.equal(torch.get_rng_state(), random_state)


@pytest.mark.parametrize(
    ("shape", "k"), [((1, 7, 13), 20), ((3, 1, 1), 3), ((4, 9, 1), 35), ((3, 200, 180), 500)]
)
def test_any_size_of_image(shape, k):
    images = grey_images(2, *shape)
    model = with_margin(images, 0.1)
    assert_valid(lef.attack(model, images, 1, k), model, images, 1, k)


def test_values_that_saturate_give_way_to_those_with_room():
    images, model = torch.zeros(1, 1, 4, 4), linear((16,))
    images[0, 0, :2] = 1
    with torch.no_grad():
        model[1].weight[0], model[1].weight[1] = 0, torch.tensor([5.0] * 8 + [1.0] * 8)
        model[1].bias[:] = torch.tensor([42.7, 0])
    result = lef.attack(model, images, 1, k=3)
    assert_valid(result, model, images, 1, 3)
    assert l2(result, images) < 1.01 * 0.9 * 3**0.5


@pytest.mark.parametrize(
    "output", [lambda x: 1e-4 * x, lambda x: 1e4 * x, lambda x: (50 * x).softmax(1)]
)
def test_neither_the_logits_scale_nor_a_softmax_matters(output):
    images = grey_images(2, 3, 12, 12)
    model = with_margin(images, 0.3)
    result = lef.attack(lambda x: output(model(x)), images, 1, k=40)
    assert result.success.all()
    assert (l2(result, images) < 1.05 * least_l2(model, images, 40)).all()


@pytest.mark.parametrize("mode", [torch.no_grad, torch.inference_mode])
def test_it_works_where_gradients_are_switched_off(mode):
    model = with_margin(grey_images(1, 3, 8, 8), 0.1)
    with mode():
        assert lef.attack(model, grey_images(1, 3, 8, 8), torch.tensor([1]), k=20).success.all()


def test_doubles_off_the_grid_change_in_k_places_only():
    images = 0.3 + 0.4 * np.random.default_rng(0).random((2, 3, 8, 8))
    model = with_margin(torch.tensor(images).float(), 0.2).double()
    result = lef.attack(model, images, [1, 1], k=20)
    assert_valid(result, model, torch.tensor(images), 1, 20)


def test_a_failure_is_reported_and_a_target_already_met_is_left_alone():
    images = grey_images(2, 3, 8, 8)
    result = lef.attack(with_margin(images, 50), images, [1, 0], k=5)
    assert result.success.tolist() == [False, True]
    assert torch.equal(result.adversarial, images)


def test_an_attack_that_saving_would_undo_is_a_failure():
    def model(images):  # the target holds only between two grey levels
        away = (images.flatten(1)[:, :1] * 255 - 100.5) ** 2
        return torch.cat([away, torch.full_like(away, 0.1)], 1)

    images = torch.full((1, 1, 2, 2), 90 / 255)
    assert not lef.attack(model, images, 1, k=1).success.any()


def test_no_images():
    result = lef.attack(linear((3, 8, 8)), torch.zeros(0, 3, 8, 8), [], k=5)
    assert result.adversarial.shape == (0, 3, 8, 8) and result.success.shape == (0,)


MODEL, IMAGES = linear((3, 8, 8), 4), grey_images(2, 3, 8, 8)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"targets": [0, 4]}, "target 4 is out of range"),
        ({"targets": -1}, "target -1 is out of range"),
        ({"targets": [0.0, 1.0]}, "must be integers"),
        ({"targets": [0, 1, 2]}, "each of 2 images"),
        ({"images": IMAGES * 255}, r"must lie in \[0, 1\]"),
        ({"images": IMAGES - 0.5}, r"must lie in \[0, 1\]"),
        ({"images": IMAGES * torch.nan}, "NaN"),
        ({"images": IMAGES.byte()}, "divide by 255"),
        ({"images": IMAGES[0]}, "N×C×H×W"),
        ({"images": IMAGES[..., :7]}, "fails on a 3×8×7 image"),
        ({"k": 193}, "from 1 to 192"),
        ({"k": 0}, "from 1 to 192"),
        ({"k": 2.5}, "integer"),
        ({"k": "few"}, "'auto' or 'least'"),
        ({"k": 65, "pixels": True}, "64 pixels"),
        ({"images": IMAGES[..., :7], "targets": None}, "fails on a 3×8×7 image"),
        ({"model": lambda x: MODEL(x).detach()}, "no gradient"),
        ({"model": lambda x: MODEL(x.detach())}, "no gradient"),
        ({"model": lambda x: MODEL((x * 255).round())}, "no gradient"),
        ({"model": lambda x: MODEL(x)[:, 0]}, "a row of logits"),
        ({"model": "resnet"}, "module or a function"),
        ({"schedule": "slow"}, "'fast' or 'published'"),
        ({"policy": "missing.ckpt"}, "no checkpoint"),
        ({"policy": 3}, "policy must be"),
        ({"device": "tpu"}, "device must be"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(lef.InputError, match=message):
        lef.attack(**{"model": MODEL, "images": IMAGES, "targets": 1, "k": 10} | change)


def wavy(images):
    """A slope towards class 1 under ripples, which make each gradient promise far too much."""
    flat = images.flatten(1) - 0.5
    mixing = torch.randn(flat.shape[1], 400, generator=torch.Generator().manual_seed(1))
    lead = 0.1 * flat.sum(1) + 0.02 * (3 * flat @ mixing).sin().sum(1) - 2
    return torch.stack([torch.zeros_like(lead), lead], 1)


def test_a_victim_whose_gradients_promise_too_much():
    images = torch.full((1, 3, 16, 16), 128 / 255)
    assert_valid(lef.attack(wavy, images, 1, k=100), wavy, images, 1, 100)


def fewest_by_sorting(model, images, pixels):
    """On a linear victim the best units are those with most to give at a corner of the box."""
    slope = model[1].weight.detach().diff(dim=0).view(images.shape[1:])
    gains = torch.maximum(slope * (1 - images), -slope * images)
    gains = (gains.sum(1) if pixels else gains).flatten(1).sort(descending=True).values
    return (gains.cumsum(1) < -model(images).detach().diff()).sum(1) + 1


def changed(result, images, pixels):
    differs = result.adversarial != images
    return (differs.any(1) if pixels else differs).flatten(1).sum(1)


@pytest.mark.parametrize("pixels", [False, True])
def test_the_least_k_is_a_linear_victims_own_and_suffices_as_k(pixels):
    images = grey_images(4, 3, 8, 8)
    model = with_margin(images, 0.6)
    fewest = fewest_by_sorting(model, images, pixels)
    result = lef.attack(model, images, 1, "least", pixels=pixels)
    assert result.success.all() and fewest.min() > 3
    assert changed(result, images, pixels).tolist() == fewest.tolist()
    tight = lef.attack(model, images[:1], 1, int(fewest[0]), pixels=pixels)
    assert tight.success.all() and changed(tight, images[:1], pixels) == fewest[0]


@pytest.mark.parametrize("schedule", ["fast", "published"])
def test_whole_pixels_come_near_a_linear_victims_optimum(schedule):
    images = grey_images(2, 3, 12, 12)
    model = with_margin(images, 0.3)
    settings = schedule_named(schedule)
    if schedule == "published":
        settings = replace(settings.quickened(10), weight=0.1)
    result = attack_with(model, images, 1, 20, settings, None, pixels=True)
    assert result.success.all() and changed(result, images, True).max() <= 20
    steepest = model[1].weight.detach().diff(dim=0).view(3, -1).norm(dim=0).topk(20)[0].norm()
    ratio = l2(result, images) / (-model(images).detach().diff()[:, 0] / steepest)
    assert ratio.min() >= 1 and ratio.max() < (1.05 if schedule == "fast" else 1.2)


def test_an_untargeted_attack_takes_the_nearest_class():
    images, model = grey_images(3, 3, 12, 12), linear((3, 12, 12), 5)
    with torch.no_grad():
        model[1].bias[0] += 1.0
    logits, weights = model(images).detach(), model[1].weight.detach()
    assert (logits.argmax(1) == 0).all()
    slopes = (weights[1:] - weights[0]).abs().topk(60)[0].norm(dim=1)
    nearest = ((logits[:, :1] - logits[:, 1:]) / slopes).amin(1)
    result = lef.attack(model, images, k=60)
    assert result.success.all() and (model(result.adversarial).argmax(1) != 0).all()
    assert (l2(result, images) < 1.05 * nearest).all()


@pytest.mark.parametrize("k", [30, "least", "auto"])
def test_an_image_that_is_already_misclassified_is_left_alone(k):
    images = grey_images(2, 3, 8, 8)
    result = lef.attack(with_margin(images, 0.3), images, [0, 1], k, targeted=False)
    assert result.success.all()
    assert (result.adversarial != images).flatten(1).any(1).tolist() == [True, False]


def test_on_a_large_image_the_default_stops_early_and_a_named_policy_still_fixes(monkeypatch):
    images, fixings = grey_images(1, 3, 100, 100), []
    model, fix = with_margin(images, 0.1), MaskAdmm.fix
    monkeypatch.setattr(MaskAdmm, "fix", lambda *given: fixings.append(fix(*given)))
    default, plain = (lef.attack(model, images, 1, 300, policy) for policy in ("auto", None))
    assert not fixings and default.mask_passes < plain.mask_passes / 3
    assert l2(default, images) < 1.05 * l2(plain, images)
    assert lef.attack(model, images, 1, 300, "attack").success.all() and fixings
