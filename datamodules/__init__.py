"""LightningDataModules that stream trajectory windows."""

from typing import TYPE_CHECKING

__all__ = ["WindowDataModule"]

if TYPE_CHECKING:
    from lef.datamodules.windows import WindowDataModule
else:

    def __getattr__(name: str) -> object:
        """On first use, so that a worker that only labels does not wait for Lightning."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from lef.datamodules.windows import WindowDataModule

        return WindowDataModule
