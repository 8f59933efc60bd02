"""The trained network as a policy. On a CPU it runs in kernels, and needs no torch."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np

from lef._arrays import DeviceArray, array_module, is_cupy
from lef._policies.architecture import Architecture
from lef._policies.features import ROW_FEATURES, cell_grid, row_features, variable_features
from lef._policies.weights import State, Weights, kernel_weights
from lef._window import Window
from lef.kernels.cpu.networks import attention, image, links
from lef.kernels.layout import Csr, Links, Pixels

Scorer = Callable[[Window], DeviceArray]


@dataclass(frozen=True, eq=False)
class Network:
    """A `PolicyNetwork`'s weights, which run either in the CPU kernels or in torch."""

    architecture: Architecture
    state: State

    def __reduce__(self) -> tuple:
        """Pickle without the cached properties, which may hold GPU memory."""
        return Network, (self.architecture, dict(self.state))

    def __call__(self, window: Window, chosen: DeviceArray | None = None) -> DeviceArray:
        """The probabilities of all columns, or of the `chosen` ones of a window without links."""
        if is_cupy(window.iterates) or not self.architecture.fits_a_kernel:
            if chosen is not None:
                signals = None if window.signals is None else window.signals[:, chosen]
                window = Window(window.iterates[:, chosen], signals)
            return self.in_torch(window)
        if window.image is not None and self.architecture.depth:
            return self._of_pixels(window)
        state = self._encoded(window, chosen)
        count = window.iterates.shape[1] if chosen is None else chosen.size
        if (model := window.model) is not None and self.weights.linker is not None:
            assert self.weights.features is not None
            links.add_features(
                state, variable_features(model, window.signals), self.weights.features
            )
            graph = Links(model.rows, model.columns, model.pairs, row_features(model))
            links.attend(state, graph, self.weights.linker)
        return attention.probabilities(state[:count], self.weights.head)

    @cached_property
    def weights(self) -> Weights:
        return kernel_weights(self.state, self.architecture)

    @cached_property
    def in_torch(self) -> Scorer:
        from lef._policies.neural import ModuleScorer, network_from

        return ModuleScorer(network_from(self.architecture, self.state), self.architecture)

    def _encoded(self, window: Window, chosen: np.ndarray | None) -> np.ndarray:
        iterates = np.ascontiguousarray(window.iterates, np.float32)
        signals = iterates[:0] if window.signals is None else window.signals
        chosen = np.arange(iterates.shape[1]) if chosen is None else chosen
        state = links.new_state(chosen.size, self.architecture.channels)
        rows, signals = (
            self.architecture.node_rows(len(iterates)),
            np.ascontiguousarray(signals, np.float32),
        )
        attention.encode(iterates, rows, signals, chosen, self.weights.encoder, state)
        return state

    def _of_pixels(self, window: Window) -> np.ndarray:
        linker, stem, picture = self.weights.linker, self.weights.stem, window.image
        assert linker and stem and picture and window.signals is not None

        def attend(cells: np.ndarray, height: int, width: int) -> None:
            grid = cell_grid(1, height, width)
            rows, columns = (
                Csr(np.zeros(lines + 1, np.uint32), grid.indices[:0], grid.value[:0])
                for lines in (0, height * width)
            )
            features = np.empty((0, ROW_FEATURES), np.float32)
            links.attend(cells, Links(rows, columns, grid, features), linker)

        earlier, newest = window.iterates[len(window.iterates) // 2 - 1], window.iterates[-1]
        energy = picture.cost.shape[1], picture.links.ravel(), picture.cost.ravel()
        return image.probabilities(Pixels(*energy, earlier, newest, *window.signals), stem, attend)


@dataclass(frozen=True, eq=False)
class AttentionPolicy:
    """A window without links skips the network if its second half stays `settled` near 0 or 1."""

    network: Network
    threshold: float
    settled: float = 0.0
    reads: tuple[str, ...] = ()
    is_tuned: bool = False  # whether it was trained on a user's own models
    tally: Counter[str] = field(default_factory=Counter)  # link-free windows "seen" and "scored"
    reads_cupy: ClassVar[bool] = True

    def __call__(self, window: Window) -> DeviceArray:
        if window.model is not None or window.image is not None:
            return self.network(window)
        if not self.settled or self.threshold == 1:  # δ = 1 must fix nothing, so no shortcut
            self.tally.update(seen=window.iterates.shape[1], scored=window.iterates.shape[1])
            return self.network(window)
        probability = self._plainly_settled(window.iterates[len(window.iterates) // 2 :])
        chosen = array_module(probability).flatnonzero(probability == 0.5)
        probability[chosen] = self.network(window, chosen)
        self.tally.update(seen=probability.size, scored=chosen.size)
        return probability

    def _plainly_settled(self, recent: DeviceArray) -> DeviceArray:
        """0 or 1 for a variable that stayed within `settled` of that value, and ½ for the rest."""
        if not is_cupy(recent):
            return attention.settled(np.ascontiguousarray(recent, np.float32), self.settled)
        zeros, ones = recent.max(axis=0) < self.settled, recent.min(axis=0) > 1 - self.settled
        return (1 + ones.astype(np.float32) - zeros.astype(np.float32)) / 2
