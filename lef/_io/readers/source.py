"""From a path to text: unpacking, within a limit, and decoding."""

import bz2
import codecs
import gzip
import io
import lzma
import tarfile
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

from lef._errors import InputError
from lef._io.files import PathLike

MAX_BYTES = 2**29
_LIMIT = f"{MAX_BYTES >> 20} MiB, which is the limit"
_CHUNK = 2**20
_MAX_LAYERS = 3  # a .tar.gz that a server compressed again

_UNPACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_UNSUPPORTED = {b"\x28\xb5\x2f\xfd": "Zstandard", b"7z\xbc\xaf": "7-Zip", b"Rar!\x1a": "RAR"}
_DAMAGE = (
    *(OSError, RuntimeError, ValueError, OverflowError),
    *(lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile, zlib.error),
)
_BYTE_ORDER_MARKS = {  # UTF-32's mark starts with UTF-16's, so it comes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(path: PathLike) -> str:
    """The file's text, with every line ended by a line feed alone."""
    try:
        with Path(path).open("rb") as file:
            if file.seekable():
                data = _within_limit(file, "the file is larger than")
            else:  # a pipe can be read only once
                data = _within_limit(io.BytesIO(file.read(MAX_BYTES + 1)), "the input exceeds")
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror or error}") from error
    text = _decoded(_unpacked(data)).replace("\r\n", "\n").replace("\r", "\n")
    text = text.replace("\ufeff", "").rstrip("\x1a")  # byte-order marks, and DOS's end of file
    if "\0" in text:
        raise InputError("not a text file: it contains NUL bytes")
    return text


def _within_limit(stream: IO[bytes], complaint: str) -> bytes:
    """All of `stream`, measured first so that a decompression bomb takes no memory."""
    size = 0
    while chunk := stream.read(_CHUNK):
        if (size := size + len(chunk)) > MAX_BYTES:
            raise InputError(f"{complaint} {_LIMIT}")
    stream.seek(0)
    return stream.read(size)


def _unpacked(data: bytes) -> bytes:
    try:
        for _ in range(_MAX_LAYERS):
            if (stream := _contents(data)) is None:
                break
            data = _within_limit(stream, "the archive expands past")
    except InputError:
        raise
    except EOFError as error:
        raise InputError("the archive is cut short") from error
    except _DAMAGE as error:
        raise InputError(f"the archive is damaged or cut short: {error}") from error
    return data


def _contents(data: bytes) -> IO[bytes] | None:
    """What an archive holds, told by its first bytes; None if `data` is no archive."""
    for magic, unpack in _UNPACKERS.items():
        if data.startswith(magic):
            return unpack(io.BytesIO(data))
    for magic, name in _UNSUPPORTED.items():
        if data.startswith(magic):
            raise InputError(f"{name} archives cannot be read; unpack it, or use gzip or xz")
    if data.startswith(b"PK\x03\x04"):
        bundle = zipfile.ZipFile(io.BytesIO(data))
        entry = bundle.getinfo(_only([e.filename for e in bundle.infolist() if not e.is_dir()]))
        if entry.file_size > MAX_BYTES:
            raise InputError(f"the archive expands past {_LIMIT}")
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            # zipfile expands the other methods in one piece, whatever size is asked for.
            raise InputError("only zip files that are stored or deflated can be read")
        return bundle.open(entry)
    if data[257:263] in (b"ustar\0", b"ustar ") and b"\0" in data[:512]:
        tar = tarfile.TarFile(fileobj=io.BytesIO(data))
        return tar.extractfile(_only([member.name for member in tar if member.isfile()]))
    return None


def _only(names: list[str]) -> str:
    visible = [name for name in names if not Path(name).name.startswith(".")]
    if len(visible) != 1:
        raise InputError(f"the archive holds {len(visible)} files instead of one")
    return visible[0]


def _decoded(data: bytes) -> str:
    encoding = next(
        (name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None
    )
    if encoding is None and data[:2].count(0) == 1:  # UTF-16 without a mark
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    if encoding is None:
        # No code page is guessed: such bytes matter only in names, and are written back unchanged.
        return data.decode("utf-8", "surrogateescape")
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        raise InputError(f"not valid {encoding.upper()} text: damaged or cut short") from error
