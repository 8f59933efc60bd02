"""Run SAPF's published schedule on the attack benchmark's pairs, and store what it finds."""

import argparse
from pathlib import Path

from benchmarks.studies.attack.published import VICTIMS, benchmark_pairs, published

if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m benchmarks.attack_baseline", description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="CIFAR-10")
    data = parser.parse_args().data
    for name in VICTIMS:
        published(name, benchmark_pairs(name, data))
