"""LightningDataModules that stream trajectory windows."""

from lef.datamodules.windows import WindowDataModule

__all__ = ["WindowDataModule"]
