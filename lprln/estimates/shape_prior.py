"""What is known of a source's incomes that its estimates do not show."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike


class Profile(NamedTuple):
    """How incomes lie between the edges of a `ShapePrior`."""

    median: float  # of the places and years in which this was seen
    bottom: ArrayLike  # how the households of the lowest cells divide among them
    drops: ArrayLike  # of the log density, from each heap to the next
    leans: ArrayLike  # added to the tail index in each part of the top tail


@dataclass(frozen=True)
class ShapePrior:
    """The shape of incomes inside the bins, as one source records them."""

    bottom: tuple[float, ...]  # the edges of the lowest cells, which need not be smooth
    heaps: tuple[float, ...]  # round incomes, from the last edge of `bottom` to the top tail
    top: tuple[float, ...]  # the multiples of the last heap at which the tail's parts start
    profiles: tuple[Profile, Profile]  # where incomes are low, and where they are high
    roughness: float  # heaps inside the bins are as large as the noise in a sample of this many

    def profile(self, median: float) -> list[np.ndarray]:
        """The bottom, drops and leans of a pool. Fixed edges cut rising incomes differently."""
        low, high = self.profiles
        way = np.interp(median, (low.median, high.median), (0, 1))
        return [
            np.dot((1 - way, way), np.array(pair)) for pair in list(zip(low, high, strict=True))[1:]
        ]
