"""SAPF's settings. The named schedules are the files in configs/sapf."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from jsonargparse import ArgumentParser

from lef._errors import InputError
from lef._runs.configs import find_config, read_config

_CIFAR_VALUES = 3 * 32 * 32
_EARLY_STOP_FACTOR = (
    1.5  # the size factor (`Schedule._factor`) from which an early stop replaces fixing
)
_EARLY_STOP_ITERATIONS = 14  # mask iterations before that stop, per unit of the size factor


@dataclass(frozen=True)
class Schedule:
    loops: int
    """Passes over magnitudes, mask and magnitudes again."""
    weight: float | None
    """λ₁ of the first loop. None selects `SphericalDescent`, and retries only failures."""
    dense_steps: int
    mask_iterations: int
    refit_steps: int
    fewest_steps: int
    """Steps of the search for the least k."""
    size_exponent: float
    """An image of m times CIFAR-10's values gets m to this power times the steps."""
    step: float
    step_decay: float
    decay_every: int
    least_step: float
    rho: list[float]
    """The penalties of box, sphere, groups and count."""
    rho_growth: float
    rho_limit: list[float]
    superpixels: int
    group_weight: float
    """λ₂."""
    block: int
    """β: the mask's iterations between two rounds of fixing."""
    few_open: float
    """An image's mask is rounded once fixing leaves only this share of k to be chosen."""
    iterations_per_gradient: int
    """The mask's iterations that share one gradient of the victim."""
    slope_at_rounding: bool
    """Whether that gradient is taken at the mask's rounding, instead of the relaxed mask."""

    def steps(self, count: int) -> np.ndarray:
        decays = np.arange(count) // self.decay_every
        return np.maximum(self.step * self.step_decay**decays, self.least_step)

    def sized(self, values: int) -> "Schedule":
        """For images of this many values: large ones come with deeper networks."""
        factor = self._factor(values)
        counts = "dense_steps", "refit_steps", "fewest_steps"
        longer: dict[str, Any] = {name: round(factor * getattr(self, name)) for name in counts}
        shared = max(1, round(self.iterations_per_gradient / factor))
        return replace(self, iterations_per_gradient=shared, **longer)

    def in_place_of_fixing(self, values: int) -> "Schedule | None":
        """An earlier stop, for images on which that gives a lower ℓ2 in the same passes.

        On large images the best values keep changing, and fixing would exclude the late ones.
        """
        if (factor := self._factor(values)) < _EARLY_STOP_FACTOR:
            return None
        return replace(self, mask_iterations=round(_EARLY_STOP_ITERATIONS * factor))

    def _factor(self, values: int) -> float:
        return float(max(1, values / _CIFAR_VALUES) ** self.size_exponent)

    def quickened(self, pace: int) -> "Schedule":
        """The same progression of step size and ρ, in 1 / `pace` of the iterations."""
        counts = "dense_steps", "mask_iterations", "refit_steps", "decay_every", "block"
        shorter: dict[str, Any] = {name: max(1, getattr(self, name) // pace) for name in counts}
        # Fewer final steps must cover the same distance, but beyond 10× the mask's update diverges.
        least_step = self.least_step * min(pace, 10)
        return replace(self, rho_growth=self.rho_growth**pace, least_step=least_step, **shorter)

    def mask_settings(self, values: int) -> np.ndarray:
        """One row per iteration: the step, the four penalties and λ₂."""
        count = self.mask_iterations
        rho = np.minimum(np.outer(self.rho_growth ** np.arange(count), self.rho), self.rho_limit)
        # The cardinality penalty's curvature grows with the image's size, so scale it back.
        rho[:, 3] *= _CIFAR_VALUES / values
        columns = self.steps(count), rho, np.full(count, self.group_weight)
        return np.column_stack(columns).astype(np.float32)


@cache
def schedule_named(name: str) -> Schedule:
    if name not in ("fast", "published"):
        raise InputError(f"schedule must be 'fast' or 'published', not {name!r}")
    parser = ArgumentParser(exit_on_error=False)
    parser.add_class_arguments(Schedule)
    published, named = (read_config(find_config(f"sapf/{n}")) for n in ("published", name))
    return Schedule(**parser.parse_object(published | named))
