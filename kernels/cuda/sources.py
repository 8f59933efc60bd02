"""The CUDA sources, as NVRTC is given them."""

import re
from pathlib import Path

FOLDER = Path(__file__).parent
OPTIONS = ("--std=c++17",)


def source(name: str) -> str:
    """NAME.cu with its headers pasted in: CuPy's cache would not notice a change in a header."""
    pasted: set[str] = set()

    def read(file: str) -> str:
        if file in pasted:
            return ""
        pasted.add(file)
        text = (FOLDER / file).read_text("ascii").replace("#pragma once", "")
        return re.sub(r'^#include "(.+)"$', lambda match: read(match[1]), text, flags=re.MULTILINE)

    return read(f"{name}.cu")
