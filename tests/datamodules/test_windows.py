from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from PIL import Image
from torch.utils.data import DataLoader

import lef
from lef._tasks.mrf.instances import photographs
from lef.datamodules.mrf import MrfDataModule
from lef.datamodules.recorder import priority_sample
from lef.datamodules.store import Windows, WindowStore, read_windows
from lef.datamodules.stream import Epoch, Shard, WindowStream

SPLITS = ("train", "val", "test")


def numbered(first, count):
    """Windows whose `block` is a serial number."""
    zeros = [np.zeros(shape) for shape in ((count, 10), (count, 2), count)]
    return Windows(*zeros, np.arange(first, first + count), np.ones(count))


@pytest.mark.filterwarnings("ignore:This DataLoader will create")
@pytest.mark.parametrize(("ranks", "workers"), [(1, 0), (2, 0), (3, 2), (7, 0)])
def test_each_window_is_seen_once_and_ranks_take_equal_steps(ranks, workers, tmp_path):
    store, shards, total = WindowStore(tmp_path), [], 0
    for count in (130, 0, 1, 57, 9):
        path = store.path("task", f"{total}-{count}")
        shards.append(Shard(path, store.ensure(path, lambda t=total, c=count: numbered(t, c))))
        total += count
    streams = (WindowStream(shards, 10, 16, [0, 1], rank, ranks) for rank in range(ranks))
    epochs = [
        list(DataLoader(Epoch(s), None, collate_fn=list, num_workers=workers)) for s in streams
    ]
    assert len({len(batches) for batches in epochs}) == 1
    seen = [serial for batches in epochs for (batch,) in batches for serial in batch.block.tolist()]
    assert sorted(seen) == list(range(total)) != seen


def test_runs_that_share_a_cache_generate_each_file_once(tmp_path):
    path, calls = WindowStore(tmp_path).path("task", "key"), []

    def generate():
        calls.append(1)
        return numbered(0, 50_000)

    with ThreadPoolExecutor(4) as pool:
        sizes = list(pool.map(lambda _: WindowStore(tmp_path).ensure(path, generate), range(4)))
    assert sizes == [50_000] * 4 and len(calls) == 1


def test_a_damaged_file_is_generated_again_and_a_newer_one_is_kept(tmp_path):
    store = WindowStore(tmp_path)
    path = store.path("task", "key")
    store.ensure(path, lambda: numbered(0, 5))
    path.write_bytes(path.read_bytes()[:300])
    assert store.ensure(path, lambda: numbered(0, 7)) == read_windows(path).size == 7
    np.savez(path, format_version=2)
    with pytest.raises(lef.InputError, match="newer"):
        store.ensure(path, lambda: numbered(0, 9))


def test_the_cache_is_keyed_by_data_and_settings(tmp_path):
    rng, pictures = np.random.default_rng(0), tmp_path / "pictures"
    pictures.mkdir()

    def draw(name):
        Image.fromarray(rng.integers(256, size=(20, 20), dtype=np.uint8)).save(pictures / name)

    def files(**settings):
        sizes = {"train": 1, "val": 1, "pixels": 400, "published": 0, "fixing_runs": 0}
        MrfDataModule(str(pictures), cache=tmp_path / "cache", **sizes, **settings).setup("fit")
        return len(list((tmp_path / "cache").rglob("*.npz")))

    draw("a.png"), draw("b.png")
    assert files() == files() == 2
    draw("b.png")
    assert files() == 3 and files(blocks=2) == 5


def test_a_sample_has_the_fields_that_it_was_released_with(tmp_path):
    data = MrfDataModule(train=2, val=1, pixels=900, windows=100, published=0, cache=tmp_path)
    data.setup("fit")
    iterates, features, label, block, weight = data.sample("train", 120, 20)
    assert 120 <= len(label) == len(block) == len(weight) <= 124
    assert iterates.shape == (len(label), 20) and features.shape == (len(label), 12)
    np.testing.assert_allclose(features[:, 9] + 0.5, iterates[:, -1], atol=1e-6)


def test_weights_undo_the_preference_for_hard_windows():
    rng = np.random.default_rng(0)
    preference, value = rng.uniform(0.03, 1, (2, 500))
    draws = [priority_sample(preference, 100, rng) for _ in range(300)]
    estimate = np.mean([(value[rows] / chance).sum() for rows, chance in draws])
    assert estimate == pytest.approx(value.sum(), rel=0.03)


@pytest.mark.parametrize("layout", ["VOCdevkit/VOC2012", "renamed", "loose", None])
def test_no_photograph_is_in_two_splits(layout, tmp_path):
    tree = tmp_path / str(layout)
    images = tree if layout == "loose" else tree / "JPEGImages"
    images.mkdir(parents=True)
    for number in range(9):
        Image.new("L", (4, 4)).save(images / f"{number}.jpg")
    if layout != "loose":
        lists = tree / "ImageSets" / "Segmentation"
        lists.mkdir(parents=True)
        (lists / "train.txt").write_bytes(b"\xef\xbb\xbf0\r\n1\r\n2\r\n3\r\n4\r\n\r\n")
        (lists / "val.txt").write_text("5\n6\n7\n8")
    splits = [photographs(layout and tree, split) for split in SPLITS]
    found = [path for split in splits for path in split]
    assert all(splits) and all(path.is_file() for path in found)
    assert len(set(found)) == len(found) >= 9
