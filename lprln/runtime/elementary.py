"""The exponential, the logarithm and normal variates, in plain arithmetic.

The libraries' take one number at a time. A loop of these compiles to vector instructions, and
is several times faster. The two functions are right to thirteen digits, and clip their argument,
so neither returns zero or an infinity.
"""

from math import factorial, log, pi, sqrt
from typing import Any

import numpy as np

from lprln.runtime.arrays import Array
from lprln.runtime.compiled import hot, kernel

_LN2 = log(2)
_ROOT_HALF_BITS = int(np.float64(0.5**0.5).view(np.int64))
_ROUNDER = 1.5 * 2**52  # adding it leaves the nearest integer in the lowest bits
_EXP = tuple(1 / factorial(order) for order in range(12))
_LOG = tuple(2 / odd for odd in range(1, 16, 2))
_SINE = tuple((-1) ** k / factorial(2 * k + 1) for k in range(8))
_COSINE = tuple((-1) ** k / factorial(2 * k) for k in range(8))


@hot
def _cubic(x: float, terms: tuple, first: int) -> float:
    return terms[first] + terms[first + 1] * x + (terms[first + 2] + terms[first + 3] * x) * (x * x)


@hot
def quick_exp(x: float) -> float:
    """The exponential of a number that is clipped to ±600."""
    x = min(max(x, -600.0), 600.0)
    rounded = x * (1 / _LN2) + _ROUNDER
    rest = x - (rounded - _ROUNDER) * _LN2
    fourth = (rest * rest) * (rest * rest)
    upper = _cubic(rest, _EXP, 4) + fourth * _cubic(rest, _EXP, 8)
    scale: Any = np.int64((np.float64(rounded).view(np.int64) + 1023) << 52).view(np.float64)
    return (_cubic(rest, _EXP, 0) + fourth * upper) * scale


@hot
def quick_log(x: float) -> float:
    """The logarithm of a finite number that is clipped to at least 1e-300."""
    bits: Any = np.float64(max(x, 1e-300)).view(np.int64)
    power = (bits - _ROOT_HALF_BITS) >> 52
    near_one: Any = np.int64(bits - (power << 52)).view(np.float64)
    z = (near_one - 1) / (near_one + 1)
    square = z * z
    eighth = (square * square) * (square * square)
    return power * _LN2 + z * (_cubic(square, _LOG, 0) + eighth * _cubic(square, _LOG, 4))


@kernel
def quick_normals(shape: tuple[int, int], rng: np.random.Generator) -> Array:
    """Independent standard normals, in half the time of NumPy's own sampler.

    This is Box and Muller's method: a point with normal coordinates has a uniform angle, and the
    radius ``sqrt(-2 log u)``. One uniform gives both. Its first 32 bits are u, which lets the
    radius reach 6.7, and its other 21 are the angle.
    """
    count = shape[0] * shape[1]
    uniforms = rng.random((count + 1) // 2)
    out = np.empty((2, len(uniforms)))
    for i in range(len(uniforms)):
        scaled = uniforms[i] * 2.0**32
        whole = np.floor(scaled)
        radius = sqrt(-2 * quick_log((whole + 0.5) / 2.0**32))
        angle = (scaled - whole - 0.5) * (pi / 2)  # a quarter of it, so that the series are short
        square = angle * angle
        eighth = (square * square) * (square * square)
        sine = angle * (_cubic(square, _SINE, 0) + eighth * _cubic(square, _SINE, 4))
        cosine = _cubic(square, _COSINE, 0) + eighth * _cubic(square, _COSINE, 4)
        for _ in range(2):
            sine, cosine = 2 * sine * cosine, cosine * cosine - sine * sine
        out[0, i], out[1, i] = radius * cosine, radius * sine
    return out.reshape(-1)[:count].reshape(shape)
