"""Examples that come with their partly fixed models."""

import numpy as np
import pytest
import torch
from scipy import sparse

from lef._policies.neural import as_tensor
from lef._policies.rule import DivingRule
from lef._tasks.general.instances import Generated
from lef._tasks.mrf.instances import Photographs
from lef._training.module import PolicyModule
from lef.datamodules.batch import joined
from lef.datamodules.pieces import pieces
from lef.datamodules.rounds import SolvedSet
from lef.datamodules.store import WindowStore
from lef.datamodules.stream import RoundStream

COUNTS = {"train": 2, "val": 1}


def labelled(problems, folder):
    solved = SolvedSet("set", problems, WindowStore(folder), 0.1, 1.0)
    solved.label()
    return solved


def examples(solved, policy):
    return [*solved.examples(solved.instances("train")[0], policy, 10, np.random.default_rng(0))]


def contrary(window):
    return np.random.default_rng(0).random(window.iterates.shape[1]).clip(0.01, 0.99)


@pytest.mark.parametrize("family", ["vertex-cover", "set-cover", "partitioning"])
def test_whatever_the_policy_believes_the_label_solves_each_model(family, tmp_path):
    found = examples(labelled(Generated(COUNTS, family, 400), tmp_path), contrary)
    assert len(found) > 1 and found[-1].label.size < found[0].label.size
    for number, (window, label, _, block) in enumerate(found):
        rows, model = window.model.rows, window.model
        matrix = sparse.csr_array(rows[::-1], (model.lower.size, label.size))
        assert (model.lower - 1e-4 <= matrix @ label).all()
        assert (matrix @ label <= model.upper + 1e-4).all()
        assert window.iterates.shape == (10, label.size) and (block == number).all()


def test_the_policy_chooses_which_variables_go_first(tmp_path):
    solved = labelled(Generated(COUNTS, "sparse-qubo", 400), tmp_path)
    one, other = (examples(solved, policy) for policy in (contrary, DivingRule()))
    assert np.array_equal(one[0].window.model.cost, other[0].window.model.cost)
    assert not np.array_equal(one[1].window.model.cost, other[1].window.model.cost)


def test_only_binaries_weigh_in_a_mixed_model(tmp_path):
    first, *_ = examples(labelled(Generated(COUNTS, "facility-location", 500), tmp_path), contrary)
    assert np.array_equal(first.weight > 0, first.window.model.binary)
    assert 0 < first.window.model.binary.mean() < 0.1


def test_a_piece_gets_the_logits_of_the_whole_where_no_link_is_cut(tmp_path):
    """The model is separate blocks, so each piece holds some whole ones and part of another."""
    whole = joined(
        examples(labelled(Generated(COUNTS, "set-cover", 100), tmp_path), contrary)[:1] * 30
    )
    whole = whole._replace(label=np.arange(whole.label.size))
    torch.manual_seed(0)
    network = PolicyModule(layers=1, width=8, batch_norm=False, signals=True, depth=1).network

    def logits(batch):
        return network(batch.converted(as_tensor).window).detach().numpy()

    for piece in pieces(whole, 1000, 3, np.random.default_rng(0)):
        counts = piece.weight > 0
        assert 900 < piece.cost < 1200 and counts.mean() > 0.5
        assert logits(piece)[counts] == pytest.approx(logits(whole)[piece.label[counts]], abs=1e-5)


def test_a_stream_mixes_its_sets_and_repeats_with_its_seed(tmp_path):
    problems = Generated(COUNTS, "set-cover", 2000), Photographs(None, COUNTS, 2500)
    sets = [labelled(each, tmp_path) for each in problems]

    def drawn(seed):
        batches = RoundStream(sets, DivingRule(), 10, [seed]).part(0)
        return [(b.kind, b.label.sum()) for b, _ in zip(batches, range(12), strict=False)]

    assert drawn(0) == drawn(0) != drawn(1)
    assert {kind for kind, _ in drawn(0)} == {"images", "models"}
