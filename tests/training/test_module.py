from types import SimpleNamespace

import pytest
import torch

from lef._training.export import Export
from lef._training.module import PolicyModule
from lef._training.solves import Score
from lef.datamodules.stream import Batch


@pytest.mark.parametrize(
    ("weighted", "weights"), [(True, [1, 1 / 2, 1 / 3, 1 / 10]), (False, [1, 1, 1, 1])]
)
def test_block_r_weighs_one_over_r_plus_one(weighted, weights, monkeypatch):
    torch.manual_seed(0)
    module = PolicyModule(layers=1, weighted_loss=weighted).eval()
    monkeypatch.setattr(module, "log_dict", lambda *_, **__: None)
    label, block = torch.tensor([1.0, 0, 0, 1]), torch.tensor([0, 1, 2, 9])
    batch = Batch(torch.rand(4, 10), torch.zeros(4, 12), label, block, torch.ones(4))
    expected = 0
    for network in (module.attention, module.mlp):
        chance = network(batch.iterates).sigmoid()
        losses = -torch.where(label == 1, chance, 1 - chance).log()
        expected += (losses * torch.tensor(weights)).mean()
    assert module.training_step(batch, 0).item() == pytest.approx(expected.item(), rel=1e-5)


@pytest.mark.parametrize(("keep", "best"), [("loss", 2), ("gap", 1)])
def test_the_epoch_that_is_kept(keep, best, tmp_path, monkeypatch):
    module = PolicyModule(layers=1, keep=keep, tolerance=None)
    data = SimpleNamespace(sources=[SimpleNamespace(solves=1, network_solves=1)])
    export = Export(tmp_path / "policy.ckpt", data, None, None)
    trainer = SimpleNamespace(
        sanity_checking=False, loggers=[], print=print, is_global_zero=False, callback_metrics={}
    )
    for epoch, (loss, gap) in enumerate([(0.3, 0.02), (0.2, 0.01), (0.1, 0.05), (0.4, 0.03)]):
        trainer.current_epoch = epoch
        module.validation = {f"val/loss/{n}": loss for n in ("compact", "attention", "mlp")}
        module.compact.bias.fill_(epoch), module.mlp.embedding.bias.data.fill_(epoch)
        monkeypatch.setattr(export, "_scores", lambda *_, gap=gap: {"task": Score(gap, 1)})
        export.on_validation_end(trainer, module)
    export.on_fit_end(trainer, module)
    assert module.compact.bias == module.mlp.embedding.bias[0] == best


def test_one_networks_large_gradient_does_not_shrink_the_others():
    module = PolicyModule(layers=1, width=8, heads=2, feed_forward=8)
    for network, size in ((module.attention, 100.0), (module.mlp, 1e-3)):
        for parameter in network.parameters():
            parameter.grad = torch.full_like(parameter, size)
    module.configure_gradient_clipping(None, 1.0, "norm")
    clipped = torch.cat([parameter.grad.ravel() for parameter in module.attention.parameters()])
    assert clipped.norm().item() == pytest.approx(1, rel=1e-3)
    assert all((parameter.grad == 1e-3).all() for parameter in module.mlp.parameters())
