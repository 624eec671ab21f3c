"""The package's array type."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def floats(values: Any) -> Array:
    """A fresh C-ordered array of doubles, so that a kernel is compiled for one type only."""
    return np.array(values, dtype=np.float64, order="C")
