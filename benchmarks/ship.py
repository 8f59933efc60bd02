"""Put a shipped checkpoint together from the runs that trained its parts.

python -m benchmarks ship mrf --networks RUN --compact RUN --neighbours RUN [RUN ...]
"""

import argparse
from dataclasses import replace

from lef._policies import checkpoint_path, shipped_names
from lef._policies.checkpoint import read_header, read_network, write_checkpoint


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks ship", description=__doc__)
    parser.add_argument("name", choices=shipped_names(), help="a part that is not given is kept")
    parser.add_argument("--networks", metavar="RUN", help="with and without attention")
    parser.add_argument("--compact", metavar="RUN")
    parser.add_argument(
        "--neighbours", metavar="RUN", nargs="+", help="a later one's replace an earlier's"
    )
    flags = parser.parse_args(arguments)

    source = checkpoint_path(flags.networks or flags.name)
    paper, compact = read_header(source), read_header(checkpoint_path(flags.compact or flags.name))
    header = replace(
        compact,
        architecture=replace(paper.architecture, units=compact.architecture.units),
        thresholds=paper.thresholds | {"compact": compact.thresholds["compact"]},
        settled=paper.settled,
        neighbours={
            family: network
            for run in flags.neighbours or [flags.name]
            for family, network in read_header(checkpoint_path(run)).neighbours.items()
        },
    )
    networks = {
        name: read_network(source, name, paper.architecture) for name in ("attention", "mlp")
    }
    write_checkpoint(checkpoint_path(flags.name), header, networks)
    return 0
