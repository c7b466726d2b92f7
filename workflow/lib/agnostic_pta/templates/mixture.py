"""A proposal on the unit cube: Student-t components fitted to weighted points, and a uniform one."""

import numpy as np
from scipy.special import gammaln, ndtr, ndtri

from agnostic_pta.model.physics import Array
from agnostic_pta.templates.estimate import effective_size

UNIFORM_SHARE = 0.1
"""It bounds every importance weight by ten times the likelihood, so the estimate has a finite variance."""
DEGREES_OF_FREEDOM = 6
MAX_COMPONENTS = 24
POINTS_PER_COMPONENT = 60
FIT_POINTS = 3000
EM_STEPS = 15


class Mixture:
    """It lives in probit space, where the uniform prior is a unit normal and has no edges."""

    def __init__(self, cube: Array, weights: Array, rng: np.random.Generator) -> None:
        # Shifting modulo 1 keeps volumes, and rejoins a mode that the ends of an angle cut in two.
        self.shift = np.array([_emptiest(column, weights) for column in cube.T])
        n_components = int(np.clip(effective_size(weights) / POINTS_PER_COMPONENT, 1, MAX_COMPONENTS))
        drawn = rng.choice(len(cube), FIT_POINTS, p=weights / weights.sum())
        chosen, counts = np.unique(drawn, return_counts=True)
        self._fit(self._to_probit(cube[chosen]), counts / FIT_POINTS, n_components, rng)

    def _to_probit(self, cube: Array) -> Array:
        return ndtri(np.clip((cube - self.shift) % 1, 1e-15, 1 - 1e-15))

    def _fit(self, z: Array, weights: Array, n_components: int, rng: np.random.Generator) -> None:
        """Expectation-maximisation of Gaussians, started from the cells around random points."""
        dimension, products, size = z.shape[1], _products(z), effective_size(weights)
        spread = np.atleast_2d(np.cov(z.T, aweights=weights, ddof=0)) + 1e-12 * np.eye(dimension)
        self.means = z[rng.choice(len(z), n_components, p=weights)]
        self.covariances = np.tile(np.diag(np.diag(spread)), (n_components, 1, 1)) / 4
        self.shares = np.ones(n_components)
        for _ in range(EM_STEPS):
            distances, ln_scales = self._distances(products)
            membership = ln_scales - distances / 2
            membership = np.exp(np.maximum(membership - membership.max(axis=0), -50))
            moments = (membership * (weights / membership.sum(axis=0))) @ products
            moments = moments.reshape(-1, dimension + 1, dimension + 1)
            self.shares = moments[:, 0, 0]
            self.means = moments[:, 0, 1:] / self.shares[:, None]
            scatter = moments[:, 1:, 1:] / self.shares[:, None, None]
            scatter -= self.means[:, :, None] * self.means[:, None, :]
            # A component with few points keeps some of its last width, and does not collapse onto them.
            trust = (self.shares * size / (self.shares * size + dimension))[:, None, None]
            self.covariances = trust * scatter + (1 - trust) * self.covariances * np.eye(dimension)
            self.covariances += 1e-10 * np.eye(dimension)

    def _distances(self, products: Array) -> tuple[Array, Array]:
        """Squared Mahalanobis distances (components, points), and each component's ln(share/√det)."""
        whiten = np.linalg.inv(np.linalg.cholesky(self.covariances))
        affine = np.concatenate([-whiten @ self.means[:, :, None], whiten], axis=2)
        forms = (affine.transpose(0, 2, 1) @ affine).reshape(len(whiten), -1)
        ln_scales = np.log(self.shares) + np.log(np.diagonal(whiten, axis1=1, axis2=2)).sum(axis=1)
        return np.maximum(forms @ products.T, 0), ln_scales[:, None]

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Points in the cube, and ln of the proposal's density at each."""
        dimension, nu = len(self.shift), DEGREES_OF_FREEDOM
        component = rng.choice(len(self.shares), count, p=self.shares / self.shares.sum())
        z = rng.normal(size=(count, dimension))
        fitted = (np.linalg.cholesky(self.covariances)[component] @ z[:, :, None])[:, :, 0]
        fitted = self.means[component] + fitted * np.sqrt(nu / rng.chisquare(nu, (count, 1)))
        z = np.where(rng.random((count, 1)) < UNIFORM_SHARE, z, fitted)

        distances, ln_scales = self._distances(_products(z))
        power = (nu + dimension) / 2
        student = np.exp(ln_scales - power * np.log1p(distances / nu)).sum(axis=0)
        ln_normalisation = gammaln(power) - gammaln(nu / 2) - dimension / 2 * np.log(nu / 2)
        ln_over_normal = np.log(student) + ln_normalisation + np.sum(z**2, axis=1) / 2
        ln_density = np.logaddexp(np.log(UNIFORM_SHARE), np.log1p(-UNIFORM_SHARE) + ln_over_normal)
        return (ndtr(z) + self.shift) % 1, ln_density


def _products(z: Array) -> Array:
    """All products of two among 1 and z's coordinates, which make any quadratic form a matrix product."""
    extended = np.column_stack([np.ones(len(z)), z])
    return (extended[:, :, None] * extended[:, None, :]).reshape(len(z), -1)


def _emptiest(column: Array, weights: Array) -> float:
    """Where to cut one axis: at its ends, unless both hold weight and somewhere else holds much less."""
    mass, edges = np.histogram(column, 16, (0, 1), weights=weights)
    at_edges = mass + np.roll(mass, 1)
    return float(edges[at_edges.argmin()]) if min(mass[0], mass[-1]) > 2 * at_edges.min() else 0.0
