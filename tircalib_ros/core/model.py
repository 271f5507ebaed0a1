"""The photometric model: ``radiance = gain * I + offset - bias(x)``."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Warp = Callable[[Array], Array]  # a geometric transformation of an image

# The confidence is 0.5 at this relative standard error.
HALF_CONFIDENCE_ERROR = 0.01


class Status(str, Enum):
    """How a frame's gain and offset were obtained."""

    STARTING = "starting"  # the reference frame: gain 1, offset 0
    TRACKING = "tracking"  # gain and offset were measured
    FROZEN = "frozen"  # a duplicate of the previous frame, as during the shutter
    LOST = "lost"  # nothing to measure; gain and offset are held
    BRIDGED = "bridged"  # only in an overloaded node: not tracked, but approximated

    def __str__(self) -> str:
        return self.value


@dataclass(frozen=True, eq=False)
class Result:
    """One calibrated frame.

    Attributes:
        image: The output image, of the input's size. It is RGB for `cyclic_rainbow`.
        gain: The factor in ``radiance = gain * I + offset - bias``.
        offset: The offset in that formula.
        confidence: From 0 (not measured) to 1. At 0.5, the gain's standard error is 1%.
        status: How the gain and offset were obtained.
    """

    image: NDArray[np.uint8]
    gain: float
    offset: float
    confidence: float
    status: Status


def compute_confidence(error: float) -> float:
    """Return the confidence of a measurement with this relative standard `error`."""
    return 1 / (1 + (error / HALF_CONFIDENCE_ERROR) ** 2)


class GainOffset(NamedTuple):
    """The gain and offset of one frame: the paper's e^a and b."""

    gain: float = 1.0
    offset: float = 0.0

    def to_radiance(self, intensity: Array) -> Array:
        """Return the radiance of `intensity`, before the bias is subtracted."""
        return self.gain * intensity + self.offset

    def with_gain(self, gain: float, intensity: float) -> GainOffset:
        """Replace the gain, and adjust the offset to keep the radiance at `intensity`."""
        return GainOffset(gain, self.offset + (self.gain - gain) * intensity)

    def compose_with(self, correction: GainOffset) -> GainOffset:
        """Return the mapping that applies `correction` to an intensity first, and then `self`."""
        return GainOffset(self.gain * correction.gain, self.gain * correction.offset + self.offset)

    def find_reference(self, target: GainOffset) -> GainOffset:
        """Return the reference for which `self.relative_to(reference)` equals `target`."""
        gain = self.gain / target.gain
        return GainOffset(gain, self.offset - gain * target.offset)

    def relative_to(self, reference: GainOffset) -> GainOffset:
        """Convert to the units in which `reference` has gain 1 and offset 0."""
        return GainOffset(
            self.gain / reference.gain, (self.offset - reference.offset) / reference.gain
        )


@dataclass(frozen=True)
class DisplayRange:
    """The range of radiance that is mapped to the 256 output levels."""

    centre: float
    width: float

    @property
    def low(self) -> float:
        return self.centre - self.width / 2

    def relative_to(self, reference: GainOffset) -> DisplayRange:
        return DisplayRange(
            (self.centre - reference.offset) / reference.gain, self.width / reference.gain
        )
