"""The one build step that pyproject.toml cannot state: compiling the CPU kernels into the package.

They are for the building machine, unless NUMBA_CPU_NAME names another CPU, such as x86-64-v3.
"""

import os
import shutil
import sys
from pathlib import Path

from setuptools import Distribution, setup
from setuptools.command.build_py import build_py

# The instruction sets of the common baselines, by LLVM's names.
_V2 = "cx16 popcnt sahf sse3 sse4.1 sse4.2 ssse3"
_V3 = f"{_V2} avx avx2 bmi bmi2 f16c fma lzcnt movbe xsave"
_V4 = f"{_V3} avx512bw avx512cd avx512dq avx512f avx512vl"
_BASELINES = {"x86-64-v2": _V2, "x86-64-v3": _V3, "x86-64-v4": _V4}


class BuildWithKernels(build_py):
    """The kernels also stay in the checkout, for an editable install and for `python train.py`."""

    def run(self) -> None:
        super().run()
        if features := _BASELINES.get(os.environ.get("NUMBA_CPU_NAME", "")):
            os.environ["NUMBA_CPU_FEATURES"] = ",".join(f"+{name}" for name in features.split())
        os.environ.pop("NUMBA_DISABLE_JIT", None)
        sys.path.insert(0, str(Path(__file__).resolve().parent))
        from lef.kernels.cpu import build, folders, signatures, store

        folder = folders.prepared(folders.SHIPPED)
        build.compile_into(folder, signatures.lines())
        if self.editable_mode:
            return
        shipped = Path(self.build_lib, "lef", "kernels", "cpu", folders.SHIPPED.name)
        shutil.rmtree(shipped, ignore_errors=True)  # an earlier build's
        (shipped / folder.name).mkdir(parents=True)
        for name in (folders.DESCRIPTION, *map(store.file_name, signatures.lines())):
            shutil.copyfile(folder / name, shipped / folder.name / name)


class ForOnePlatform(Distribution):
    """Machine code makes the wheel specific to a platform and a version of Python."""

    def has_ext_modules(self) -> bool:
        return True


setup(cmdclass={"build_py": BuildWithKernels}, distclass=ForOnePlatform)
