"""Margins of error: the Census Bureau's algebra, and a rule for when none is published.

The algebra is that of tidycensus's ``moe_sum``, ``moe_ratio`` and ``moe_prop``, which follow the
Bureau's "Multiyear Accuracy of the Data". It takes the terms as independent, and works on margins
or on standard errors alike, elementwise over arrays.
"""

import numpy as np
from numpy.typing import ArrayLike

Z90 = 1.645  # a published margin is this many standard errors

# Fitted to published tract margins by book/recipes/margins.
WEIGHT = 14.4  # households that one effective observation stands for
FLOOR = 8.0  # the least standard error of a bin's count, in households


def effective_size(households: float) -> float:
    """The size of a simple random sample that is about as precise as a 5-year ACS estimate.

    >>> effective_size(1440)
    100.0
    """
    return households / WEIGHT


def sample_size(bins: np.ndarray, errors: np.ndarray) -> float:
    """The size of the simple random sample whose bins would be as precise as these.

    It is ``sum(p * (1 - p)) / sum(se ** 2)``, over the bins that are neither empty nor full.
    """
    mixed = (bins > 0) & (bins < 1)
    if mixed.sum() < 2:  # the Bureau gives an empty bin an error of about 1.5 households
        return float(1.5 / errors.mean())
    return float(bins[mixed] @ (1 - bins[mixed]) / (errors[mixed] ** 2).sum())


def count_se(households: ArrayLike) -> np.ndarray:
    """The approximate standard error of a number of households: ``1.6 * sqrt(households)``.

    The factor is a choice. The published margins of New York's tracts in 2018 give 1.5 on average.

    >>> float(count_se(1600).round())
    64.0
    """
    return 1.6 * np.sqrt(households)


def bin_se(shares: ArrayLike, households: float | np.ndarray) -> np.ndarray:
    """Binomial standard errors of bin shares at the `effective_size`, and at least `FLOOR`.

    >>> bin_se([0.0, 0.1, 0.9], 1440).round(4)
    array([0.0056, 0.03  , 0.03  ])
    """
    shares = np.asarray(shares, dtype=float)
    binomial = WEIGHT * households * shares * (1 - shares)
    return np.sqrt(np.maximum(binomial, FLOOR**2)) / households


def sum_margin(estimates: ArrayLike, margins: ArrayLike) -> np.ndarray:
    """The margin of error of a derived sum, over the last axis: ``sqrt(sum(margins ** 2))``.

    Of the estimates that are zero, only the largest margin counts.

    >>> float(sum_margin([50, 0, 0], [4, 3, 2]))
    5.0
    """
    zero = np.asarray(estimates) == 0
    squares = np.square(margins, dtype=float)
    largest = np.where(zero, squares, 0).max(axis=-1, initial=0)
    return np.sqrt(np.where(zero, 0, squares).sum(axis=-1) + largest)


def ratio_margin(
    ratio: ArrayLike, top_margin: ArrayLike, bottom: ArrayLike, bottom_margin: ArrayLike
) -> np.ndarray:
    """The margin of ``ratio = top / bottom``, such as aggregate income over households.

    It is ``sqrt(top_margin ** 2 + (ratio * bottom_margin) ** 2) / bottom``.

    >>> float(ratio_margin(2, 30, 100, 20))
    0.5
    """
    return np.hypot(top_margin, np.multiply(ratio, bottom_margin)) / bottom


def proportion_margin(
    share: ArrayLike, part_margin: ArrayLike, whole: ArrayLike, whole_margin: ArrayLike
) -> np.ndarray:
    """The margin of ``share = part / whole``, or that of a ratio where the formula fails.

    It is ``sqrt(part_margin ** 2 - (share * whole_margin) ** 2) / whole``.

    >>> float(proportion_margin(0.5, 5, 100, 6))
    0.04
    """
    own, common = np.square(part_margin), np.square(np.multiply(share, whole_margin))
    return np.sqrt(np.where(own > common, own - common, own + common)) / whole
