"""The words of the tables that a newcomer cannot know. A report explains those that it uses."""

import re
from collections.abc import Iterator, Sequence

from lef._evaluation.report import Chart, Finding, Section, Table

_WORDS = {
    "plain ADMM": "ℓp-box ADMM with no early fixing, run until it converges, and then rounded.",
    "published schedule": "The paper's settings of ADMM. LEF's own fast schedule is much shorter.",
    "ρ": "ADMM's penalty. The faster it grows, the sooner the variables settle.",
    "δ": "The fixing threshold. A variable is fixed once its value has a probability above δ.",
    "β": "The number of iterations between two questions to the policy.",
    "threshold rule": "Fixes a variable whose recent iterates stay near 0 or 1. It learns nothing.",
    "blur": "A rule that learns nothing: it fixes the pixels that a blurred iterate is sure of.",
    "mean iterate": "A rule that learns nothing: it fixes a share of the variables by their means.",
    "reduced cost": "A rule that learns nothing: it fixes a share of the variables by their duals.",
    "polish": "The search that improves the answer after ADMM. On an image it is a min-cut.",
    "default solve": "What lef.solve does: the fast schedule, the policy and the polish.",
    "Gap": "The share of the reference's objective that is lost. A negative gap is a gain.",
    "Speed-up": "The reference's time divided by this method's. Below 1 it is a slowdown.",
    "SAPF": "The sparse attack of Fan et al. (2020), which chooses its mask by ℓp-box ADMM.",
    "ℓ0": "The number of values that an attack changes. ℓ1, ℓ2 and ℓ∞ are norms of the change.",
    "λ₁": "The weight of the classifier's loss against the size of the change.",
    "Passes": "The number of images that went through the attacked classifier.",
}
# Everyday words, which have these meanings only as the heading of a column.
_HEADINGS = {
    "Fixed": "The share of the variables that were fixed early.",
    "Skipped": "The share of variables so clearly settled that the network was not asked.",
    "Solution difference": "The number of variables that differ from plain ADMM's answer.",
    "Accuracy": "The share of variables that agree with plain ADMM's answer.",
}


def used_in(sections: Sequence[Section]) -> dict[str, str]:
    text = "\n".join(_texts(sections))
    words = {
        term: meaning
        for term, meaning in _WORDS.items()
        if re.search(rf"(?<!\w){re.escape(term)}(?!\w)", text, re.IGNORECASE)
    }
    tables = (block for each in sections for block in each.blocks if isinstance(block, Table))
    shown = {heading for table in tables for heading in table.shown_columns()}
    return words | {term: meaning for term, meaning in _HEADINGS.items() if term in shown}


def table(sections: Sequence[Section]) -> Table:
    return Table.of("Terms", {"Term": "{}", "Meaning": "{}"}, used_in(sections).items())


def _texts(sections: Sequence[Section]) -> Iterator[str]:
    for block in (block for section in sections for block in section.blocks):
        if isinstance(block, Table):
            yield from (block.title, block.note, *block.shown_columns())
            yield from (
                cell for row in block.rows for cell in row.values() if isinstance(cell, str)
            )
        elif isinstance(block, Chart):
            yield from (block.title, block.note)
            yield from (series.label for panel in block.panels for series in panel.series)
        elif isinstance(block, Finding):
            yield block.rival
