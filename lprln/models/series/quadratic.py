"""Algebra on a quadratic log likelihood, ``level + slope @ x - x @ curvature @ x / 2``."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from lprln.runtime.arrays import Array


class Quadratic(NamedTuple):
    """A Gaussian likelihood in information form."""

    level: float
    slope: Array
    curvature: Array

    def shifted(self, offset: Array) -> "Quadratic":
        """The likelihood of y, where ``x = offset + y``."""
        product = self.curvature @ offset
        level = self.level + offset @ (self.slope - product / 2)
        return Quadratic(level, self.slope - product, self.curvature)

    def along(self, basis: Array) -> "Quadratic":
        """The likelihood of y, where ``x = basis @ y``."""
        return Quadratic(self.level, self.slope @ basis, basis.T @ self.curvature @ basis)

    def _root(self, factor: Array) -> tuple[Array, float]:
        identity = np.eye(factor.shape[1])
        lower = np.linalg.cholesky(identity + factor.T @ self.curvature @ factor)
        inverse = solve_triangular(lower, identity, lower=True, check_finite=False)
        return factor @ inverse.T, -np.log(lower.diagonal()).sum()

    def posterior(self, factor: Array) -> tuple[Array, Array]:
        """For ``x = factor @ z`` with standard normal z: its mean, and a root of its covariance."""
        root = self._root(factor)[0]
        return root @ (self.slope @ root), root

    def integrated(self, factor: Array) -> "Quadratic":
        """The marginal likelihood of y, where ``x = y + factor @ z`` with standard normal z."""
        root, log_determinant = self._root(factor)
        seen, explained = self.slope @ root, self.curvature @ root
        level = self.level + log_determinant + seen @ seen / 2
        curvature = self.curvature - explained @ explained.T
        return Quadratic(level, self.slope - explained @ seen, curvature)

    def marginals(self, factors: Array, scales: Array) -> Array:
        """The log marginal likelihood of ``x = scale * factor @ z``, by factor and by scale."""
        values, vectors = np.linalg.eigh(factors.mT @ self.curvature @ factors)
        slopes = (self.slope @ factors)[:, None] @ vectors
        variances = scales[:, None] ** 2
        ratios = 1 + variances * values[:, None].clip(0)
        return self.level + (variances * slopes**2 / ratios - np.log(ratios)).sum(axis=-1) / 2
