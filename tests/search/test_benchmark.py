from benchmarks.__main__ import main


def test_the_benchmark_reports_gaps_to_the_listed_values(tmp_path, capsys):
    (tmp_path / "square.txt").write_text("4 4\n1 2 1\n2 3 1\n3 4 1\n4 1 1\n")
    (tmp_path / "best.csv").write_text("file,sense,best_known\nsquare.txt,max,5\n")
    flags = ["--data", str(tmp_path), "--time-limit", "0.2", "--peers", "dwave-samplers"]
    assert main(["instances", *flags]) == 0
    printed = capsys.readouterr().out
    assert "| Gset | 1 of 1 | 20.000% | 20.000% | 1.0% | no |" in printed
    assert "| square.txt | 20.000%*" in printed
