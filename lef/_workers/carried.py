"""A file that travels with its path, since workers need no shared file system."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from lef._errors import InputError
from lef._io.files import PathLike
from lef._io.readers.source import MAX_BYTES


@dataclass(frozen=True)
class Carried:
    path: Path
    content: bytes | InputError | None = None  # None where the path itself will do

    @staticmethod
    def of(path: PathLike, travels: bool) -> "Carried":
        """Read the file if it `travels`. A read error is deferred until `on_disk`."""
        if not travels:
            return Carried(Path(path).absolute())
        try:
            with Path(path).open("rb") as file:
                content = file.read(min(Path(path).stat().st_size or MAX_BYTES, MAX_BYTES) + 1)
        except OSError as error:
            return Carried(Path(path), InputError(f"{path}: cannot read it: {error.strerror}"))
        return Carried(Path(path), content)

    @contextmanager
    def on_disk(self) -> Iterator[Path]:
        """A path of the same name. Errors in the block name the original."""
        if isinstance(self.content, InputError):
            raise self.content
        if self.content is None:
            yield self.path
            return
        with tempfile.TemporaryDirectory(prefix="lef-") as folder:
            (copy := Path(folder, self.path.name)).write_bytes(self.content)
            try:
                yield copy
            except InputError as error:
                raise InputError(str(error).replace(str(copy), str(self.path))) from None
