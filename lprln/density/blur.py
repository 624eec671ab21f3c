"""From an area's distribution to that of an unknown part of it."""

import numpy as np
from scipy.special import ndtr, ndtri

from lprln.density.distribution import Distribution

_SCALE = 0.5  # a choice of how much parts differ in spread too, as a share of their shift


def blurred(draws: Distribution, spread: float, rng: np.random.Generator) -> Distribution:
    """Shift each draw by `spread` standard deviations on the probit scale, keeping the average.

    With z a draw's probit of the share below a knot, and a and b independent N(0, spread²), the
    part's share is Φ(z √(1 + spread²) exp(b / 2) - a). The root undoes the flattening that the
    shift a would bring on average. A single draw is a point estimate, and stays as it is.
    """
    count = draws.shape[0]
    if spread <= 0 or count == 1:
        return draws
    # A Latin hypercube, so that the estimate moves little with the noise of the shifts.
    levels = (np.array([rng.permutation(count), rng.permutation(count)]) + 0.5) / count
    shift, scale = spread * ndtri(levels)[..., None]
    scores = ndtri(draws.shares.cumsum(axis=1)[:, :-1].clip(0, 1))
    below = ndtr(scores * np.sqrt(1 + spread**2) * np.exp(_SCALE * scale) - shift)
    return Distribution(draws.knots, np.diff(below, prepend=0, append=1).clip(0), draws.tail_index)
