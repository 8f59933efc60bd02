"""`lef solve` and `lef segment`, as a user runs them."""

import json
import signal
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

from lef._commands import main
from tests.io.samples import LP, MEANINGS, QUBO, TEXTS


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.lp").write_text(LP)
    stripes = np.repeat(np.array([20, 120, 240], np.uint8), 10) * np.ones((20, 1), np.uint8)
    exif = Image.Exif()
    exif[0x0112] = 6  # shown turned clockwise, so the dark stripe is on top
    Image.fromarray(stripes).save(tmp_path / "photo.PNG", exif=exif)


def run(capsys, command):
    code = main(command.split())
    return code, *capsys.readouterr()


@pytest.mark.parametrize("policy", ["auto", "all"])
@pytest.mark.parametrize("kind", TEXTS)
def test_solves_each_format(tmp_path, capsys, kind, policy):
    (tmp_path / "model").write_text(TEXTS[kind])
    sense, values = MEANINGS[kind]
    best = (max if sense == "max" else min)(values.values())
    code, out, err = run(capsys, f"solve model --json --out new/best.sol --policy {policy}")
    result = json.loads(out)
    assert (code, result["objective"], result["feasible"]) == (0, best, True)
    assert float(err.split()[-1]) == best
    written = (tmp_path / "new/best.sol").read_text().split()
    assert float(written[1]) == values[tuple(map(int, written[3::2]))] == best


def test_sense_flags_and_plain_output(tmp_path, capsys):
    (tmp_path / "model").write_text(QUBO)
    assert "objective  1.5 (max)" in run(capsys, "solve model --maximize --policy none")[1]
    assert "objective  5 (min)" in run(capsys, "solve model.lp --minimize --threshold 0.9")[1]


def test_names_in_a_legacy_code_page_are_written_back(tmp_path, capsys):
    (tmp_path / "model").write_bytes(LP.replace("x[0]", "café").encode("cp1252"))
    assert run(capsys, "solve model --out best.sol")[0] == 0
    assert b" caf\xe9 1\n" in (tmp_path / "best.sol").read_bytes()


def test_no_solution_exits_one(tmp_path, capsys):
    (tmp_path / "model.lp").write_text(LP.replace("<= 5", ">= 7"))
    code, out, _ = run(capsys, "solve model.lp --json --out best.sol")
    result = json.loads(out, parse_constant=pytest.fail)
    assert (code, result["objective"], result["feasible"]) == (1, None, False)
    assert result["status"] == "infeasible" and not (tmp_path / "best.sol").exists()


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("solve missing.lp", "No such file"),
        ("solve photo.PNG", "not a text file"),
        ("solve model.lp --time-limit nan", "positive"),
        ("solve model.lp --maximize --minimize", "not allowed"),
        ("solve model.lp --policy model.lp", "model.lp"),
        ("solve model.lp --device tpu", "device"),
        ("solve model.lp --seed -1", "seed"),
        ("solve model.lp --threshold 2", "threshold"),
        ("solve model.lp --out model.lp", "also an input"),
        ("solve missing.lp --out .", "cannot write"),
        ("solve missing.lp --out model.lp/best.sol", "cannot write"),
        ("segment model.lp --out mask.png", "not a picture"),
        ("segment photo.PNG --out mask.jpg", ".png"),
        ("segment photo.PNG --out photo.PNG", "also an input"),
        ("segment photo.PNG --out mask.png --labels 0", "labels"),
        ("segment photo.PNG", "--out"),
    ],
)
def test_bad_input_exits_two_with_one_line(capsys, command, message):
    code, out, err = run(capsys, command)
    assert (code, out, err.count("\n")) == (2, "", 1) and message in err


@pytest.mark.parametrize(("flags", "greys"), [("", [255, 0, 0]), ("--labels 3", [0, 128, 255])])
def test_mask_lies_as_the_picture_is_seen(capsys, flags, greys):
    assert run(capsys, f"segment photo.PNG --out mask.png {flags}")[0] == 0
    assert np.array_equal(Image.open("mask.png"), np.repeat(greys, 10)[:, None] * np.ones(20))


@pytest.mark.parametrize("command", ["solve", "segment"])
def test_help_imports_nothing_heavy(command):
    call = [sys.executable, "-X", "importtime", "-m", "lef", command, "--help"]
    done = subprocess.run(call, capture_output=True, text=True, check=True)
    assert "--time-limit" in done.stdout and "numpy" not in done.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_gives_the_best_so_far(tmp_path):
    edges = [(i, (i + step) % 301) for i in range(301) for step in (1, 2, 7)]
    (tmp_path / "graph").write_text("301 903\n" + "".join(f"{i + 1} {j + 1} 1\n" for i, j in edges))
    call = [
        sys.executable,
        "-m",
        "lef",
        "solve",
        "graph",
        "--time-limit=900",
        "--json",
        "--out=cut",
    ]
    with subprocess.Popen(
        call,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # as in a terminal
    ) as process:
        try:
            assert any(b"best" in line for line in process.stderr)
            process.send_signal(signal.SIGINT)
            result = json.loads(process.communicate(timeout=300)[0])
        finally:
            process.kill()
    x = (tmp_path / "cut").read_text().split()[3::2]
    assert process.returncode == 0 and result["interrupted"]
    assert result["objective"] == sum(x[i] != x[j] for i, j in edges)
