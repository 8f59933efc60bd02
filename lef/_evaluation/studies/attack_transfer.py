"""The transfer study on attacks. It is apart because it imports torch."""

from collections.abc import Iterator
from dataclasses import dataclass

from lef._evaluation.attack import Attack
from lef._evaluation.report import Block
from lef._evaluation.studies.transfer import Sources
from lef._evaluation.study import Context


@dataclass(frozen=True, kw_only=True)
class AttackTransfer(Sources, Attack):
    def run(self, context: Context) -> Iterator[Block]:
        return self.compare(self.labelled(context), context)
