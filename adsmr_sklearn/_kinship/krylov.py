"""What products with a symmetric matrix tell of it. Vectors are rows here."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from .._data.standardise import project_out
from .._utils.flag_names import setting
from .reml import Density

Product = Callable[[NDArray, str], NDArray]  # from vectors (k, n) and a label for the progress bar
MAX_STEPS = 200
_NEGLIGIBLE = 0.005**2  # a sum of squared shares of the trace; its root is the error in z'Pz
_QUADRATURE_TOLERANCE = 2e-4


def not_converged() -> ValueError:
    return ValueError(
        f"The iterative mixed model did not converge in {MAX_STEPS} passes over X. That happens "
        "when the features leave next to no noise in y, as with samples that are in the data "
        f"twice. Keep one of each, or use {setting('mixed', 'exact')}."
    )


def orthonormal(rows: NDArray, others: NDArray | None = None) -> NDArray:
    """Return an orthonormal basis of what `rows` add to the orthonormal `others`."""
    rows = rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)
    for _ in range(2):  # the second round removes the rounding of the first
        rows = rows if others is None else project_out(rows, others.T)
        squares, axes = np.linalg.eigh(rows @ rows.T)
        real = squares > 1e-13 * squares.max(initial=1)
        rows = (axes[:, real] / np.sqrt(squares[real])).T @ rows
    return rows


class Subspace(NamedTuple):
    """An orthonormal `basis` (k, n), its `images` under K, and K within it, (k, k)."""

    basis: NDArray
    images: NDArray
    matrix: NDArray

    @classmethod
    def leading(cls, product: Product, n_samples: int, rank: int) -> "Subspace":
        """Approach the top eigenvectors by subspace iteration, from a start that is fixed.

        The last pass drops those that neither stand out nor hold much of a column's variance.
        """

        def ritz(rows: NDArray, number: int) -> Subspace:
            images = product(basis := orthonormal(rows), f"Kinship {number}/3")
            return cls(basis, images, basis @ images.T)

        start = np.random.default_rng(0).standard_normal((min(rank, n_samples), n_samples))
        start = product(start, "Kinship 1/3")
        _, start, matrix = ritz(start, 2)
        values, rotation = np.linalg.eigh(matrix)
        useful = (np.cumsum((values / n_samples) ** 2) > _NEGLIGIBLE) | (values > 3 * values[:1])
        useful[-1:] = True
        start = rotation[:, useful].T @ start
        return ritz(start, 3).diagonal()

    def eigenpairs(self) -> tuple[NDArray, NDArray]:
        values, rotation = np.linalg.eigh((self.matrix + self.matrix.T) / 2)
        return np.maximum(values, 0), rotation

    def cut(self, size: int, kept: NDArray) -> "Subspace":
        """Keep the first `size` vectors, and of the others what the rows `kept` (r, k) need."""
        turn = linalg.block_diag(np.eye(size), orthonormal(kept[:, size:]))
        return Subspace(turn @ self.basis, turn @ self.images, turn @ self.matrix @ turn.T)

    def diagonal(self) -> "Subspace":
        """Turn the basis into Ritz vectors: the best that it holds of K's eigenvectors."""
        values, rotation = self.eigenpairs()
        return Subspace(rotation.T @ self.basis, rotation.T @ self.images, np.diag(values))

    def extended(self, rows: NDArray, product: Product, label: str) -> "Subspace":
        if not len(new := orthonormal(rows, self.basis)):
            return self
        images = product(new, label)
        across = self.basis @ images.T
        matrix = np.block([[self.matrix, across], [across.T, new @ images.T]])
        return Subspace(np.vstack([self.basis, new]), np.vstack([self.images, images]), matrix)


def estimate_density(product: Product, top: Subspace, trace: float, h2: float) -> Density:
    """Estimate all eigenvalues of K, well enough for a heritability of up to `h2`.

    Those that have converged in `top` count as they are. The others come from stochastic Lanczos
    quadrature: for a random w, the tridiagonal matrix of K on w, Kw, ... has eigenvalues that are
    nodes, with the squares of their vectors' first entries as weights.
    """
    values, n = top.matrix.diagonal(), top.basis.shape[1]
    errors = np.einsum("ij,ij->i", top.images, top.images) - values**2
    converged = errors <= 0.003 * values + 1e-12
    known, n_others = top.basis[converged], n - np.count_nonzero(converged)
    if not n_others:
        return Density.of(values)
    # The probes add 1 / their number to the variance of h2, which itself falls with n.
    size = int(np.clip(2**17 // n, 4, 64)), n
    current = project_out(np.random.default_rng(1).choice([-1.0, 1.0], size), known.T)
    current /= np.linalg.norm(current, axis=1, keepdims=True)
    earlier, lengths, last = np.zeros(size), np.zeros(len(current)), np.inf
    tridiagonal = np.zeros((len(current), MAX_STEPS + 1, MAX_STEPS + 1))
    for step in range(MAX_STEPS):
        image = product(current, f"Eigenvalues {step + 1}") - lengths[:, None] * earlier
        tridiagonal[:, step, step] = along = np.einsum("ij,ij->i", image, current)
        image = project_out(image - along[:, None] * current, known.T)
        tridiagonal[:, step + 1, step] = lengths = np.linalg.norm(image, axis=1)
        earlier, current = current, image / np.where(lengths > 1e-7, lengths, np.inf)[:, None]
        nodes, vectors = np.linalg.eigh(tridiagonal[:, : step + 1, : step + 1])
        nodes, shares = nodes.ravel().clip(0), vectors[:, 0].ravel() ** 2 / len(current)
        mean_precision = shares @ (1 / (h2 * nodes + 1 - h2))
        if abs(mean_precision - last) < _QUADRATURE_TOLERANCE * mean_precision:
            break
        last = mean_precision
    else:
        raise not_converged()
    # The mean eigenvalue is known, and tilting the weights to it removes most of their noise.
    centred = nodes - shares @ nodes
    gap = (trace - values[converged].sum()) / n_others - shares @ nodes
    shares *= 1 + gap * centred / max(shares @ centred**2, 1e-6)
    counts = np.append(np.ones(len(known)), n_others * shares)
    return Density(np.append(values[converged], nodes), counts)
