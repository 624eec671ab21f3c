"""The quadrature for both indices, against the paper's importance samplers."""

import time
import warnings
from typing import Any

import numpy as np

import lprln
from lprln.indices import fitted_region
from lprln.indices.cells import Region
from lprln.indices.importance import sample_indices
from lprln.indices.quadrature import integrate
from lprln.indices.selection import select

SAMPLED_DRAWS = 20


def measure(fit: lprln.Fit, by: Any) -> dict[str, float]:
    """Time both indices of every region, and compare the two methods on the median region.

    ``seconds`` is the wall time of `lprln.segregation` on all cores. ``ratio`` compares
    processor time for each draw, with the areas in memory, at the paper's sample sizes.
    """
    with warnings.catch_warnings(action="ignore", category=lprln.LprlnWarning):
        kept, _ = select(fit.areas, by, min_households=100, min_areas=5, require_mean=True)
        sizes = kept.region.value_counts()
        members = kept[kept.region == sizes.index[len(sizes) // 2]]
        weights, draws = zip(
            *fitted_region(fit._stored, members.set_index("area").weight).read(), strict=True
        )
        few = Region.of(weights, [area[:SAMPLED_DRAWS] for area in draws])
        (usual,) = integrate([few])  # compiles, too

        start = time.perf_counter()
        lprln.segregation(fit, by)
        seconds = time.perf_counter() - start

    whole = Region.of(weights, draws)
    start = time.process_time()
    next(integrate([whole]))
    middle = time.process_time()
    sample_indices(few, np.random.default_rng(0))
    sampling = (time.process_time() - middle) / len(usual.d())
    ratio = sampling / ((middle - start) / len(draws[0].shares))

    return {"seconds": seconds, "ratio": ratio}
