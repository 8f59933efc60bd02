import pytest

from benchmarks import gpu


def test_the_benchmark_compares_both_devices(cupy, capsys):
    sizes = ["--pixels", "300", "--bids", "40", "--instances", "2", "--repeats", "1"]
    assert gpu.main(sizes) == 0
    rows = [line.split() for line in capsys.readouterr().out.splitlines() if "image" in line]
    assert len(rows) == 2
    on_cpu, on_gpu = (float(value.replace(",", "")) for value in rows[0][-3::2])
    assert on_gpu == pytest.approx(on_cpu, rel=0.01)
