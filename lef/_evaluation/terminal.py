"""Tables on standard output."""

import sys

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from lef._evaluation.report import Table, printable

_PADDING = 2


def show(table: Table) -> None:
    """At the width that it needs: a narrow terminal may fold lines, but cuts no number short."""
    columns, groups = table.shown_columns(), table.groups()
    drawn = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    total = 0
    for index, name in enumerate(columns):
        cells = [row[index] for group in groups for row in group]
        width = max(Text(text).cell_len for text in [*name.split(), *cells])
        drawn.add_column(
            Text(name), justify="left" if table.is_text(name) else "right", width=width
        )
        total += width + _PADDING
    for group in groups:
        for row in group:
            drawn.add_row(*map(Text, row))  # as Text, so that brackets are not markup
        drawn.add_section()
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # an ASCII console has no δ
    console = Console(width=max(total, 80), highlight=False)
    console.print(Text(f"\n{printable(table.title)}", "bold"))
    console.print(drawn)
    if table.note:
        console.print(Text(printable(table.note), "dim"))
