"""Running `lef eval`, and reading back what it wrote."""

import json
import struct
from html.parser import HTMLParser
from pathlib import Path

from lef._commands import main

_BLOCK, _HEADER = 32768, 7


def evaluate(out, *flags):
    """The sections of results.json."""
    assert main(["eval", "--out", str(out), *map(str, flags)]) == 0
    return results(out)["sections"]


def results(folder):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads((folder / "results.json").read_text("utf-8"), parse_constant=refuse)


def by_method(table):
    return {row["Method"]: row for row in table["rows"]}


class Page(HTMLParser):
    """report.html, as a browser would take it apart."""

    def __init__(self, folder):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed((folder / "report.html").read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.texts.append(text)


class OfflineRun:
    """The log that `wandb sync` would upload: the client's protobuf records in LevelDB's frames."""

    def __init__(self, folder):
        from wandb.proto.wandb_internal_pb2 import Record

        (log,) = Path(folder).glob("wandb/offline-run-*/*.wandb")
        self.files = log.parent / "files"
        self.records = [Record.FromString(data) for data in _frames(log.read_bytes())]

    def of(self, kind):
        return [getattr(record, kind) for record in self.records if record.HasField(kind)]

    def logged(self):
        values = {}
        for item in (item for step in self.of("history") for item in step.item):
            *parents, key = item.nested_key or [item.key]
            place = values
            for parent in parents:
                place = place.setdefault(parent, {})
            place[key] = json.loads(item.value_json)
        return values

    def file(self, key):
        return (self.files / self.logged()[key]["path"]).read_text("utf-8")


def _frames(log):
    at, parts = _HEADER, []
    while at + _HEADER <= len(log):
        if (left := -at % _BLOCK) < _HEADER:
            at += left
        _, size, kind = struct.unpack_from("<IHB", log, at)
        parts.append(log[at + _HEADER : at + _HEADER + size])
        at += _HEADER + size
        if kind in (1, 4):  # a whole record, or its last part
            yield b"".join(parts)
            parts = []
