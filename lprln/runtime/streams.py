"""Random streams that do not depend on the order of work."""

import hashlib

import numpy as np


def generator(seed: int, *labels: str) -> np.random.Generator:
    """A random stream of its own for an area and a purpose, whatever else is in the run."""
    digest = hashlib.sha256("\0".join(labels).encode()).digest()
    return np.random.default_rng([seed, int.from_bytes(digest[:16])])


def label_of(*arrays: np.ndarray) -> str:
    """A label for a stream that belongs to some numbers, whatever their last few bits."""
    return hashlib.sha256(b"".join(array.astype("<f4").tobytes() for array in arrays)).hexdigest()
