from types import SimpleNamespace

import pytest
import torch

from lef._runs.budget import Budget
from lef._training.calibration import Score
from lef._training.export import Export
from lef._training.module import PolicyModule
from lef._training.muon import Muon
from lef._window import Window
from lef.datamodules.batch import Batch

NARROW = {"layers": 1, "width": 8, "heads": 2, "feed_forward": 8}


@pytest.mark.parametrize(
    ("weighted", "weights"), [(True, [1, 1 / 2, 1 / 3, 1 / 10]), (False, [1, 1, 1, 1])]
)
def test_block_r_weighs_one_over_r_plus_one(weighted, weights):
    torch.manual_seed(0)
    module = PolicyModule(**NARROW, weighted_loss=weighted).eval()
    label, block = torch.tensor([1.0, 0, 0, 1]), torch.tensor([0, 1, 2, 9])
    batch = Batch(Window(torch.rand(10, 4)), label, torch.ones(4), block)
    chance = module.network(batch.window).sigmoid()
    expected = (-torch.where(label == 1, chance, 1 - chance).log() * torch.tensor(weights)).mean()
    assert module._loss(batch).item() == pytest.approx(expected.item(), rel=1e-5)


@pytest.mark.parametrize(("keep", "best"), [("loss", 2), ("gap", 1)])
def test_the_epoch_that_is_kept(keep, best, tmp_path):
    module = PolicyModule(**NARROW, keep=keep, tolerance=None)
    data = SimpleNamespace(sources=[], sets=[], seen=[], _trials=lambda _: [], _learnt=list)
    export = Export(tmp_path / "policy.ckpt", data, None, Budget())
    trainer = SimpleNamespace(
        sanity_checking=False, loggers=[], is_global_zero=False, callback_metrics={}
    )
    module._trainer = trainer
    for epoch, (loss, gap) in enumerate([(0.3, 0.02), (0.2, 0.01), (0.1, 0.05), (0.4, 0.03)]):
        trainer.current_epoch, module.validation = epoch, {"val/loss": loss}
        module.network.head.bias.data.fill_(epoch)
        export._judge = SimpleNamespace(scores=lambda *_, gap=gap: {"task": Score(gap, 1)})
        export.on_validation_end(trainer, module)
    export.on_fit_end(trainer, module)
    assert module.network.head.bias == best


def test_muon_moves_a_matrix_equally_in_strong_and_weak_directions():
    torch.manual_seed(0)
    layer = torch.nn.Linear(12, 4)
    left, _, right = torch.linalg.svd(torch.randn(4, 12), full_matrices=False)
    layer.weight.grad = left @ torch.diag(torch.tensor([1, 0.3, 0.1, 0.03])) @ right
    layer.bias.grad = torch.tensor([1.0, -0.01, 3, -5])
    weight, bias = layer.weight.detach().clone(), layer.bias.detach().clone()
    Muon(layer.parameters(), 0.1).step()
    lengths = (left.T @ (weight - layer.weight.detach()) @ right.T).diag()
    assert lengths.max() < 2 * lengths.min()
    torch.testing.assert_close(bias - layer.bias.detach(), torch.tensor([0.1, -0.1, 0.1, -0.1]))
