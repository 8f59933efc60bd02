"""Solution files, in MIPLIB's layout, which SCIP and HiGHS both read."""

from lef._arrays import Bits
from lef._io.files import PathLike, atomic_path
from lef._problem import Problem


def write_solution(path: PathLike, problem: Problem, x: Bits) -> None:
    names = problem.names or [f"x{i}" for i in range(problem.n)]
    # Indented, because SCIP skips a line that starts like one of its headers, such as "name".
    values = (f" {name} {value}\n" for name, value in zip(names, x.tolist(), strict=True))
    text = f"=obj= {problem.objective(x)!r}\n" + "".join(values)
    with atomic_path(path) as draft:
        draft.write_bytes(text.encode("utf-8", "surrogateescape"))
