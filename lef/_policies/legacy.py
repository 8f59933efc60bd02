"""Readers and migrations for what earlier releases stored.

A `policy.ckpt` of version 1 or 2 holds the paper's two networks, which load after renaming keys.
It also holds a compact network and, from version 2, one for each family that sees neighbours.
The compact and the per-family networks run in this module, in plain NumPy.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import ndimage, sparse, special

from lef._arrays import DeviceArray, array_module, on_host, require_count
from lef._policies.architecture import resampled_rows
from lef._window import Window, converted
from lef.kernels.layout import Csr, Sparse

Layers = list[np.ndarray]  # each is (inputs + 1, outputs), with its biases last

_SAMPLES = 10  # iterates that these networks read
_BLOCK = 4  # pixels along the side of an image network's block
_DILATIONS = 1, 2, 4, 1


def header_of(plain: Mapping[str, Any], network: str) -> dict[str, Any]:
    """The metadata in the current format, for one of the paper's two networks."""
    sizes = {key: size for key, size in plain["architecture"].items() if key != "units"}
    changes = {
        "architecture": sizes | {"layers": sizes["layers"] if network == "attention" else 0},
        "threshold": plain["thresholds"][network],
    }
    return {"seen": [], "settled": 0.0, "reads": [], "module": None, **plain, **changes}


def renamed(state: Mapping[str, Any]) -> dict[str, Any]:
    """Map old keys to current ones: the old head's last layer is `head`, the rest `summary`."""
    return {
        re.sub(r"^head\.(?=\d)", "summary.", key.replace("head.6.", "head.")): value
        for key, value in state.items()
    }


def training_state(saved: dict[str, Any]) -> dict[str, Any]:
    """Migrate a version 1 `last.ckpt`, keeping only the state of its attention network."""
    own = {
        key.removeprefix("attention."): tensor
        for key, tensor in saved["state_dict"].items()
        if key.startswith("attention.")
    }
    count = sum(key.endswith(("weight", "bias")) for key in own)  # first in Adam's parameter list
    (optimizer,) = saved["optimizer_states"]
    optimizer["state"] = {k: moments for k, moments in optimizer["state"].items() if k < count}
    optimizer["param_groups"][0]["params"] = list(range(count))
    merit, best = saved["callbacks"].get("Export", {}).get("attention", (None, {}))
    saved["callbacks"]["Export"] = {"merit": merit, "weights": renamed(best)}
    return saved | {"state_dict": {f"network.{k}": v for k, v in renamed(own).items()}}


def metric_aliases(metrics: Mapping[str, Any]) -> dict[str, Any]:
    """The metrics under their old per-network names, which callbacks in saved configs monitor."""
    pattern = r"((?:val|train)/loss|precision|coverage)/windows(.*)|(val/(?:gap|speedup))(/.*)"
    return {
        f"{found[1] or found[3]}/{network}{found[2] or found[4] or ''}": value
        for name, value in metrics.items()
        if (found := re.fullmatch(pattern, name))
        for network in ("compact", "attention", "mlp")
    }


@dataclass(frozen=True)
class NeighbourOptions:
    """The section `neighbours` of older configs.

    Args:
        steps: Of all epochs together, in place of `data.steps`. With 0 no rounds are learnt.
        label_seconds: In place of `data.label_seconds`.
        tolerance: In place of `data.image_tolerance`. The other options have no effect.
    """

    steps: int | None = None
    label_seconds: float | None = None
    tolerance: float | None = None
    width: int | None = None
    rounds: int | None = None
    iterations: int | None = None
    learning_rate: float | None = None
    decay: float | None = None

    def apply(self, data: Any, epochs: int) -> None:
        """Apply these options to a `WindowDataModule`."""
        if self.steps == 0:
            data.sets = []
        elif self.steps:
            data.steps = max(self.steps // epochs, 1)
        if self.tolerance is not None:
            data.image_tolerance = self.tolerance
        for each in data.sets if self.label_seconds else ():
            each.label_seconds = self.label_seconds


@dataclass(frozen=True, eq=False)
class OldPolicy:
    """A version 1 or 2 policy. It is called once before a search, and otherwise between blocks."""

    compact: np.ndarray  # for each unit: its input weights, its bias and its output weight
    bias: float
    neighbours: Mapping[str, Mapping[str, Any]]  # by family: `layers` and `threshold`
    calibrated: float  # the compact network's own δ
    threshold: float
    share: ClassVar[float] = 1.0
    reads_cupy: ClassVar[bool] = True

    @property
    def reads(self) -> set[str]:
        return {"image" if family == "image" else "model" for family in self.neighbours}

    def __call__(self, window: Window) -> DeviceArray:
        xp, state = array_module(window.iterates), window._state
        window = converted(window, on_host)
        if (network := self.neighbours.get(_family(window))) is None:
            logits = self._compact_logits(window)
        elif window.image is not None:
            logits = _image_logits(window, network["layers"])
        else:
            logits = _graph_logits(window, state, network["layers"])
        # Unless δ was overridden, rescale the logits so that the family network's own δ applies.
        if network is not None and self.threshold == self.calibrated:
            logits *= _log_odds(self.threshold) / _log_odds(network["threshold"])
        return xp.asarray(special.expit(logits.clip(-16, 16)).astype(np.float32))

    def _compact_logits(self, window: Window) -> np.ndarray:
        inputs, bias, outgoing = self.compact[:, :-2], self.compact[:, -2:-1], self.compact[:, -1]
        hidden = inputs[:, :_SAMPLES] @ (_sampled(window) - np.float32(0.5)) + bias
        if window.signals is not None:
            hidden += inputs[:, _SAMPLES:] @ window.signals
        return outgoing @ np.maximum(hidden, 0) + self.bias


def policy_of(plain: Mapping[str, Any]) -> OldPolicy:
    compact, bias = np.array(plain["compact_weights"], np.float32), float(plain["compact_bias"])
    if compact.shape != (plain["architecture"]["units"], _SAMPLES + 4):
        raise ValueError(f"the compact weights have shape {compact.shape}")
    neighbours, weights = {}, [compact, np.array(bias, np.float32)]
    for family, entry in plain.get("neighbours", {}).items():
        require_count(entry["iterations"], "iterations", 1)
        layers = [np.array(layer, np.float32) for layer in entry["layers"]]
        neighbours[family], weights = {**entry, "layers": layers}, weights + layers
    if not all(np.isfinite(each).all() for each in weights):
        raise ValueError("the weights are not finite")
    threshold = float(plain["thresholds"]["compact"])
    return OldPolicy(compact, bias, neighbours, threshold, threshold)


def _family(window: Window) -> str:
    if (model := window.model) is None:
        return "" if window.image is None else "image"
    if not (model.binary.all() and model.lower.size):
        return "quadratic" if model.binary.all() else "mixed"
    counts = (model.rows.value == 1).all() and not model.pairs.value.size
    return "packing" if counts and (model.upper == 1).all() and (model.lower <= 0).all() else "rows"


def _graph_logits(window: Window, s: Sparse, layers: Layers) -> np.ndarray:
    """Arrays are (channels, variables). Two channels are weighted by aᵢⱼ, and two by aᵢⱼ²."""
    assert window.signals is not None
    b, diagonal, reach, lower, upper, duals = map(on_host, (*s[1:4], s.lower, s.upper, s.z))
    n, m = b.size, duals.size
    W, C, columns = _matrix(s.W, n), _matrix(s.C, n), _matrix(s.columns, m)

    def gathered(matrix: sparse.csr_array, messages: np.ndarray) -> np.ndarray:
        return np.hstack([matrix @ messages[:2].T, matrix.power(2) @ messages[2:].T]).T

    field = b + diagonal + W.sum(axis=1)
    inverse = 1 / (np.sqrt(field**2 + W.power(2).sum(axis=1)) + 1e-6)
    in_rows, in_pairs, length = (np.sqrt(np.diff(each.indptr)) / 3 for each in (columns, W, C))
    shape = _squashed(np.stack([field * inverse, np.sqrt(reach), in_rows, in_pairs]))
    own = np.vstack([2 * _sampled(window).clip(-1, 2) - 1, window.signals, shape])
    first, *middle, last = layers
    state, duals = _dense(np.nan_to_num(own), first, True), np.nan_to_num(duals)
    for at in range(0, len(middle), 6):
        to_pairs, to_rows, in_row, from_row, combine, update = middle[at : at + 6]
        pairs, rows = np.zeros((2, 4, n))
        if W.nnz:
            pairs = gathered(W, _squashed(_dense(state, to_pairs)))
            pairs = _squashed(np.vstack([(pairs[:2] + field) * inverse, pairs[2:] * inverse**2]))
        if m:
            load = gathered(C, _squashed(_dense(state, to_rows, True)))
            received = np.vstack([load[0] - lower, load[0] - upper, load[1:], duals, length])
            answer = _squashed(_dense(_dense(_squashed(received), in_row, True), from_row))
            rows = gathered(columns, np.vstack([answer[0] * abs(duals), answer[1:]]))
            rows = _squashed(np.vstack([rows[0] / (reach + 1e-3), rows[1:]]))
        state = state + _dense(_dense(np.vstack([state, pairs, rows]), combine, True), update)
    return 4 * _dense(state, last)[0]


def _image_logits(window: Window, layers: Layers) -> np.ndarray:
    assert window.image is not None and window.signals is not None
    *convolutions, summary, hidden, output = layers
    (height, width), cost, links = window.image.cost.shape, *map(np.ravel, window.image)
    earlier, newest = window.iterates[len(window.iterates) // 2 - 1], window.iterates[-1]
    degree = sum(links >> 2 * direction & 3 for direction in range(8)) / np.float32(12) - 1.5
    held, wanted = window.signals
    own = np.stack([2 * newest - 1, wanted, cost / (abs(cost) + 4), degree, held, 2 * earlier - 1])
    rows, columns = -(-height // _BLOCK), -(-width // _BLOCK)
    beyond = (0, 0), (0, -height % _BLOCK), (0, -width % _BLOCK)
    blocks = np.pad(own[:4].reshape(4, height, width), beyond)
    blocks = blocks.reshape(4, rows, _BLOCK, columns, _BLOCK).mean(axis=(2, 4))
    for number, (layer, reach) in enumerate(zip(convolutions, _DILATIONS, strict=True)):
        padded, steps = np.pad(blocks, ((0, 0), (reach,) * 2, (reach,) * 2)), (0, reach, 2 * reach)
        taps = np.stack([padded[:, y : y + rows, x : x + columns] for y in steps for x in steps], 1)
        received = _dense(taps.reshape(len(layer) - 1, -1), layer, True).reshape(-1, rows, columns)
        blocks = received + blocks if number else received
    messages = _dense(blocks.reshape(len(blocks), -1), summary).reshape(-1, rows, columns)
    zoomed = (
        ndimage.zoom(plane, _BLOCK, order=1, mode="nearest", grid_mode=True) for plane in messages
    )
    read = np.vstack([own, *(plane[:height, :width].ravel() for plane in zoomed)])
    return _dense(_dense(read, hidden, True), output)[0]


def _sampled(window: Window) -> np.ndarray:
    return window.iterates[resampled_rows(len(window.iterates), _SAMPLES)]


def _matrix(matrix: Csr, width: int) -> sparse.csr_array:
    start, indices, value = map(on_host, matrix)
    return sparse.csr_array((value, indices, start), (start.size - 1, width), copy=True)


def _dense(values: np.ndarray, layer: np.ndarray, rectified: bool = False) -> np.ndarray:
    out = layer[:-1].T @ values + layer[-1][:, None]
    return np.maximum(out, 0) if rectified else out


def _squashed(values: np.ndarray) -> np.ndarray:
    return values / (1 + abs(values))


def _log_odds(threshold: float) -> float:
    return float(special.logit(np.clip(threshold, 0.51, 1 - 1e-6)))
