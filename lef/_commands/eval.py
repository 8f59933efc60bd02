"""`lef eval`: a few flags of its own, and one for each setting of the chosen studies."""

from argparse import SUPPRESS, Namespace, RawDescriptionHelpFormatter
from collections.abc import Sequence
from pathlib import Path

import yaml

from lef._commands import Parser
from lef._errors import InputError
from lef._evaluation import configs
from lef._evaluation.report import printable
from lef._runs.configs import config_names

_SHIPPED = "shipped"
_MORE = """studies for --config:
  {studies}
  and the paper's full sizes: {paper}

Any config value can be set too, and --print_config lists them all:
  --sizes 1e4 1e6  --count 20  --network_limit 0"""


def main(arguments: list[str]) -> int:
    flags, rest = _parser().parse_known_args(arguments)
    if flags.data is not None and not flags.data.exists():
        raise InputError(f"{flags.data}: no such file or folder")
    if flags.seed < 0:
        raise InputError(f"--seed must not be negative, and is {flags.seed}")

    from lef._policies.checkpoint import read_header
    from lef._runs.dashboard import fetch_checkpoint

    checkpoint = None if flags.ckpt in (None, _SHIPPED) else fetch_checkpoint(flags.ckpt)
    if flags.ckpt is None and not (flags.config or flags.print_config):
        checkpoint = _latest_run(flags.task)
    trained_on = read_header(checkpoint).tasks if checkpoint else []
    recipes = configs.recipes(flags.task, flags.config, trained_on)
    overrides = _overrides(rest, recipes)
    studies = {recipe.task: recipe.build(overrides) for recipe in recipes}
    if flags.print_config:
        tasks = {task: settings for task, (_, settings) in studies.items()}
        print(yaml.safe_dump({"tasks": tasks}, sort_keys=False, default_flow_style=None), end="")
        return 0

    from lef._evaluation.evaluate import Job, evaluate
    from lef._evaluation.study import Context, logging_to_stderr
    from lef._workers import INLINE, Workers

    shared = checkpoint, flags.device, flags.seed, flags.threshold
    data = _data(flags, recipes)
    workers = Workers(cluster=flags.cluster, is_timed=True) if flags.cluster else INLINE
    _ = workers.count  # connects, so that an unreachable cluster fails early
    jobs = [
        Job(*studies[task], Context(task, path, *shared, workers=workers))
        for task, path in data.items()
    ]
    with logging_to_stderr():
        evaluate(jobs, flags.out, overwrite=flags.overwrite)
    return 0


def _latest_run(task: str | None) -> Path | None:
    """The newest policy in runs/ that was trained on the task, or on any that can be evaluated."""
    from lef._policies.checkpoint import read_header
    from lef._runs.folders import policies_by_age

    wanted = set(configs.task_names() if task in (None, "all") else [task])
    for path in policies_by_age():
        if wanted.intersection(read_header(path).tasks):
            name = printable(str(path.parent))
            print(f"Evaluating the latest run, {name}, beside the shipped policy.", flush=True)
            return path
    print("Evaluating the shipped policies, since runs/ holds no such run.", flush=True)
    return None


def _parser() -> Parser:
    paper = ", ".join(f"paper/{name}" for name in config_names("paper"))
    parser = Parser(
        prog="lef eval",
        description="Compare policies and baselines; write DIR/results.json and DIR/report.html.",
        epilog=_MORE.format(studies=", ".join(config_names("studies")), paper=paper),
        formatter_class=RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add = parser.add_argument
    tasks = ", ".join(config_names())
    add("--task", help=f"{tasks} (default: the checkpoint's own tasks, or all)")
    sources = f"a file, a run's folder, a shipped policy, '{_SHIPPED}' or wandb:ARTIFACT"
    add(
        "--ckpt",
        metavar="F",
        help=f"{sources} (default: the latest run, unless there is a --config)",
    )
    add(
        "--data", metavar="PATH", type=_path, help="the task's data (default: bundled or generated)"
    )
    add("--out", metavar="DIR", type=_path, help="the run's folder (default: a new one in runs/)")
    add("--overwrite", action="store_true", help="replace the report that DIR holds")
    add("--config", metavar="F", action="append", default=[], help="a file, or one of those below")
    add("--device", default="cpu", help="where ADMM runs: cpu, cuda, cuda:N or auto (default: cpu)")
    add(
        "--threshold",
        metavar="DELTA",
        type=float,
        help="δ, the probability from which a variable is fixed",
    )
    add("--seed", type=int, default=0, help="of the solver and of generated problems")
    add("--cluster", choices=["ray"], help="give each instance to one node of the running Ray")
    add("--print_config", action="store_true", help="print the settings as a config, and stop")
    return parser


def _path(text: str) -> Path:
    return Path(text).expanduser()


def _overrides(words: list[str], recipes: Sequence[configs.Recipe]) -> dict[str, list[str]]:
    parser = Parser(prog="lef eval", allow_abbrev=False, argument_default=SUPPRESS)
    for key in {key for recipe in recipes for key in recipe.field_types()}:
        earlier = [old for old, new in configs.RENAMED_SETTINGS.items() if new == key]
        names = {key, key.replace("_", "-"), *earlier}
        parser.add_argument(*(f"--{name}" for name in names), dest=key, nargs="*")
    return vars(parser.parse_args(words))


def _data(flags: Namespace, recipes: Sequence[configs.Recipe]) -> dict[str, Path | None]:
    """Each task's data path. --data is one task's data, or a root with a folder per task."""
    root = flags.data
    if root is None:
        return dict.fromkeys(recipe.task for recipe in recipes)
    inside = {r.task: root / r.folder if (root / r.folder).is_dir() else None for r in recipes}
    if len(recipes) == 1:
        return {task: path or root for task, path in inside.items()}
    if not any(inside.values()):
        folders = ", ".join(recipe.folder for recipe in recipes)
        raise InputError(
            f"{root} has none of the folders {folders}: say with --task what it is for"
        )
    return inside
