"""The fast engine: find the mode, learn the posterior's shape, then sample."""

from collections.abc import Iterator

import numpy as np

from lprln.models.base import CHAINS
from lprln.models.paper import density, hmc
from lprln.models.paper.problem import Problem
from lprln.runtime.arrays import Array, floats

# Each attempt tunes afresh from where the chains are: warm-up windows (iterations a chain), the
# acceptance rate to aim at, and trajectories for each kept draw.
_ATTEMPTS = (((20, 60), 0.86, 2), ((200,), 0.92, 4), ((1000,), 0.97, 20))
_NUDGE = 1e-5  # for the curvature, by differences
_HALVINGS = 0.5 ** np.arange(28)[:, None]


def _mode(posterior: density.LogPosterior) -> tuple[Array, Array]:
    """A point near the mode, by Newton's method, and a factor of the covariance there."""
    z = np.zeros(len(posterior.splines))
    nudges = _NUDGE * np.eye(len(z) + 1, len(z), k=-1)
    for _ in range(100):
        values, gradients = density.evaluate(posterior, z + nudges)
        curvatures, axes = np.linalg.eigh((gradients[0] - gradients[1:]) / _NUDGE)
        factor = axes / np.sqrt(np.maximum(abs(curvatures), 0.7))
        move = factor @ (gradients[0] @ factor)
        if move @ gradients[0] < 2:
            break
        tried = z + _HALVINGS * (move / max(1, abs(move).max() / 2))
        better = density.evaluate(posterior, tried)[0] > values[0]
        if not better.any():
            break
        z = tried[better.argmax()]
    return z, floats(factor)


class Sampler:
    """Ever longer runs on one problem, each of shape (chains, draws, parameters)."""

    def __init__(self, problem: Problem, length: int, rng: np.random.Generator) -> None:
        self.target, self.length, self.rng = density.posterior(problem), length, rng
        self.centre, self.factor = _mode(self.target)
        self.states = rng.standard_normal((CHAINS, len(self.centre)))
        self.step, self.evaluations = 0.5, 0

    def _run(self, length: int, thin: int = 1, acceptance: float = 0.0) -> Array:
        shape = self.states, self.centre, self.factor
        points, self.step, evaluations = hmc.run(
            self.target, *shape, self.step, length, thin, acceptance, self.rng
        )
        self.evaluations += evaluations
        return points

    def _whiten(self, points: Array) -> None:
        """Move to the normal that best matches some draws and their gradients.

        Its covariance is the geometric mean of the draws' covariance and the inverse of the
        gradients'. For a normal their sampling errors cancel, so few draws are needed.
        """
        size = len(self.centre)
        draws = points[hmc.POSITION].reshape(-1, size)
        gradients = points[hmc.FORCE].reshape(-1, size) - draws
        middle, drift, ridge = draws.mean(axis=0), gradients.mean(axis=0), size * np.eye(size)
        draws, gradients = draws - middle, gradients - drift
        root = np.linalg.cholesky(draws.T @ draws + ridge)
        scales, axes = np.linalg.eigh(root.T @ (gradients.T @ gradients + ridge) @ root)
        change = root @ axes / scales**0.25
        middle += change @ (drift @ change)
        self.states = floats(np.linalg.solve(change, (self.states - middle).T).T)
        self.centre, self.factor = self.centre + self.factor @ middle, self.factor @ change

    def _indices(self, values: Array) -> Array:
        """The sampler holds each Pareto index less one."""
        shares, excess = np.split(values, [len(self.target.problem.weights)], axis=-1)
        return np.concatenate([shares, 1 + np.maximum(excess, 1e-12)], axis=-1)

    def __iter__(self) -> Iterator[Array]:
        for windows, acceptance, thin in _ATTEMPTS:
            for window in windows:
                self._whiten(self._run(window, acceptance=acceptance)[:, :, window // 5 :])
            self._run(windows[-1] // 2, acceptance=acceptance)
            if self.length >= 750:  # so many draws pass the diagnostics with less thinning
                thin //= 2
            first = self._run(self.length, thin)[hmc.PARAMETERS]
            yield self._indices(first)
            second = self._run(self.length, thin)[hmc.PARAMETERS]
            yield self._indices(np.concatenate([first, second], axis=1)[:, 1::2])
