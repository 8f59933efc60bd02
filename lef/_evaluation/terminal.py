"""Tables and the summary, on standard output."""

import sys
from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from lef._evaluation import summary, terms
from lef._evaluation.report import Section, Table, printable

_PADDING = 2  # characters between columns
_LEAST_WIDTH = 80  # characters


def show(table: Table) -> None:
    """Print a table at its full width, so that a narrow terminal wraps it but cuts no number."""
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
    console = _console(max(total, _LEAST_WIDTH))
    console.print(Text(f"\n{printable(table.title)}", "bold"))
    console.print(drawn)
    if table.note:
        console.print(Text(printable(table.note), "dim"))


def conclude(sections: Sequence[Section]) -> None:
    """The summary comes last, since that is what stays on the screen."""
    console = _console(_LEAST_WIDTH)
    if explained := terms.used_in(sections):
        console.print(Text("\nTerms", "bold"))
    for term, meaning in explained.items():
        console.print(Text(f"{term}: {meaning}", "dim"))
    if findings := summary.findings_in(sections):
        show(summary.table(findings))
    for sentence in summary.sentences(sections):
        console.print(Text(f"\n{printable(sentence)}", "bold"), soft_wrap=True, end="")
    console.print()


def _console(width: int) -> Console:
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # an ASCII console has no δ
    return Console(width=width, highlight=False)
