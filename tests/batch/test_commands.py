"""The commands on many files."""

import gzip
import json
import os
import signal

import numpy as np
import psutil
import pytest
from PIL import Image

import lef
from lef._commands import main
from lef.datamodules.store import read_windows
from tests.batch.processes import are_gone, started, table_of, until, write_auctions
from tests.reference import blobs
from tests.training.tiny import train

SMALL = "max\n 3 a + {} b\nst\n a + b <= 1\nbinary\n a b\nend\n"


def run(*arguments):
    return main(list(map(str, arguments)))


def test_a_folder_is_solved_once(tmp_path, capsys):
    models, out = write_auctions(tmp_path / "models", 4), tmp_path / "out"
    (models / "notes.txt").write_text("Last year's models.")
    assert run("solve", models, "--out", out, "--workers", 2) == 0
    assert "4/4" in capsys.readouterr().err
    rows = table_of(out)
    for row, file in zip(rows, sorted(models.glob("*.mps")), strict=True):
        result = lef.solve(problem := lef.read(file))
        assert (row["file"], float(row["objective"])) == (file.name, result.objective)
        kept = lef.solve(problem, start=out / row["output"]).stages["start"]
        assert kept.feasible and kept.objective == result.objective

    (out / "day01.sol").unlink()
    lef.write(lef.auction(100, 20), models / "day02.mps")
    with (out / "results.csv").open("a") as table:
        table.write('"day03.mps","feas')  # as a kill leaves it
    before = {path: path.stat().st_ino for path in out.glob("*.sol")}
    assert run("solve", models, "--out", out, "--workers", 1) == 0
    assert "2 skipped" in capsys.readouterr().out
    redone = [p.stem for p in sorted(out.glob("*.sol")) if before.get(p) != p.stat().st_ino]
    assert redone == ["day01", "day02"] and table_of(out)[::3] == rows[::3]
    assert run("solve", models, "--out", out, "--workers", 1, "--seed", 1) == 0
    assert "skipped" not in capsys.readouterr().out and len(table_of(out)) == 4


def test_names_stay_text_and_outputs_apart(tmp_path, capsys):
    names = ["=1+1.lp", "-a.lp", "@x.lp", "2024.10", 'q;"=2".lp', "Größe.lp", "a.lp", "d/a.lp"]
    for value, name in enumerate(names, 4):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(SMALL.format(value))
    (tmp_path / "a.LP.gz").write_bytes(gzip.compress(SMALL.format(1).encode()))
    out = tmp_path / "out"
    for _ in range(2):
        assert run("solve", tmp_path, "--out", out, "--workers", 1, "--solutions", 2) == 0
        rows = {row["file"].removeprefix("./"): row for row in table_of(out)}
        assert all(cell[:1] not in tuple("=+-@") for row in rows.values() for cell in row.values())
        assert rows.keys() == {*names, "a.LP.gz"} and rows["2024.10"]["file"] == "./2024.10"
        for row in rows.values():
            assert (out / row["output"]).read_text().startswith(f"=obj= {row['objective']}")
        # As a European spreadsheet saves it again.
        text = (out / "results.csv").read_text("utf-8-sig").replace(",", ";")
        (out / "results.csv").write_text(text, "utf-8-sig")
    assert "9 skipped" in capsys.readouterr().out and (out / "d/a.2.sol").exists()


def test_the_exit_code_is_the_worst_and_json_has_a_line_a_file(tmp_path, capsys):
    texts = SMALL.format(4), SMALL.format(4).replace("<= 1", ">= 3"), "min\n x +"
    files = [tmp_path / f"{k}.lp" for k in range(3)]
    for file, text in zip(files, texts, strict=True):
        file.write_text(text)
    assert run("solve", *files[:2], "--workers", 1) == 1
    assert "infeasible" in capsys.readouterr().out
    assert run("solve", *files, "--json", "--workers", 1, "--out", tmp_path / "out") == 2
    shown = capsys.readouterr()
    statuses = [json.loads(line)["status"] for line in shown.out.splitlines()]
    assert statuses == ["optimal", "infeasible", "error"] and "2.lp, line 2" in shown.err
    assert [row["status"] for row in table_of(tmp_path / "out")] == statuses


def test_another_table_is_not_replaced(tmp_path, capsys):
    (tmp_path / "results.csv").write_text("my,own\n1,2\n")
    assert run("solve", write_auctions(tmp_path, 1), "--out", tmp_path) == 2
    assert "another table" in capsys.readouterr().err
    assert (tmp_path / "results.csv").read_text() == "my,own\n1,2\n"


def test_a_folder_of_pictures(tmp_path, capsys):
    (photos := tmp_path / "photos").mkdir()
    for seed in range(3):
        Image.fromarray(blobs(seed, 30, 40)).save(photos / f"{seed}.png")
    flags = "--out", photos / "masks", "--cutout", tmp_path / "objects", "--workers", 2
    assert run("segment", photos, *flags) == run("segment", photos, *flags) == 0
    assert "3 skipped" in capsys.readouterr().out
    for seed in range(3):
        mask = np.asarray(Image.open(photos / f"masks/{seed}.png")).ravel() > 0
        assert np.array_equal(mask, lef.solve(lef.segmentation(photos / f"{seed}.png")).x)
        assert Image.open(tmp_path / f"objects/{seed}.png").has_transparency_data
    assert run("segment", photos, "--out", photos) == 2
    assert "would replace the pictures" in capsys.readouterr().err


@pytest.mark.parametrize("sign", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_keeps_what_is_done_and_leaves_no_process(tmp_path, sign):
    models, out = write_auctions(tmp_path / "models", 3, bids=4000), tmp_path / "out"
    (models / "a.lp").write_text(SMALL.format(4))
    command = started("solve", models, "--out", out, "--workers", 2, "--time-limit", 3600)
    until(lambda: (out / "a.sol").exists() and table_of(out))
    children = psutil.Process(command.pid).children(recursive=True)
    (os.killpg if sign == signal.SIGINT else os.kill)(command.pid, sign)
    errors = command.communicate(timeout=120)[1]
    until(lambda: are_gone(children), 60)
    assert len(children) >= 2 and [row["file"] for row in table_of(out)] == ["a.lp"]
    assert sign == signal.SIGKILL or ("Traceback" not in errors and command.returncode == 130)


def test_workers_record_and_label_what_one_process_does(tmp_path):
    for name, workers in (("one", 1), ("two", 2)):
        changes = {"data.cache": tmp_path / name, "trainer.max_epochs": 1, "data.steps": 2}
        assert train(tmp_path / f"run-{name}", "--workers", workers, changes=changes) == 0
    one, two = (sorted((tmp_path / name).rglob("*.npz")) for name in ("one", "two"))
    assert [path.name for path in one] == [path.name for path in two] and len(one) > 10
    for ours, theirs in zip(one, two, strict=True):
        if "labels" in ours.parts:
            assert np.load(ours)["cost"] == np.load(theirs)["cost"]
        else:
            assert all(map(np.array_equal, read_windows(ours), read_windows(theirs)))
