"""Correct each column's z'Pz for its correlated neighbours, which a common eigenvalue ignores.

K holds a variant once for each variant that is in linkage disequilibrium with it. With many
samples, that changes z'Pz severalfold from one variant to the next. So the columns of a window are
taken out of V, which leaves some variance v outside the subspace, and are put back exactly.

Let t = h2 / m, let T be the window's Z'PZ within the subspace, and G its Z'Z outside. With
I - t T = C C' and C'G C = W diag(g) W', Woodbury's identity gives
Z'PZ = T + C W diag(g / (v + t g)) W'C'. One v serves all windows. It is the one that keeps the sum
of z'Pz over the columns, which is known.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from .._data.block import Block
from .._data.standardise import standardise
from .._engine.tasks import Job
from .._utils.threads import single_threaded_blas
from .kinship import Kinship
from .partial import PartialSpectrum
from .products import standardised
from .roots import PartialRoot

WINDOW = 384  # columns; each is judged with at least a quarter of this on either side
_N_CHECKED = 16
_JITTER = 1 + 1e-5  # keeps I - t T positive in float32, as h2 nears 1


class _WindowJob(Job):
    """Returns z'Pz inside the subspace; and outside it, plainly and then for each v: (2 + g, c)."""

    adds_floats = False

    def __init__(self, root: PartialRoot, share: float, variances: NDArray) -> None:
        super().__init__(WINDOW, root.cost + (root.vectors.shape[1] + 10 * WINDOW) * WINDOW)
        self.root, self.share, self.variances = root, share, variances

    def __call__(self, blocks: Iterable[Block]) -> NDArray:
        return np.hstack([self._window(block) for block in blocks])

    def _window(self, block: Block) -> NDArray:
        z = standardised(block, self.root.dtype)[0]
        along, whitened = self.root.split(z)
        inside, outside = whitened.T @ whitened, z.T @ z - along.T @ along
        factor = np.linalg.cholesky(_JITTER * np.eye(len(inside)) - self.share * inside)
        values, vectors = np.linalg.eigh(factor.T @ outside @ factor)
        values = values.clip(0)
        linked = values / (self.variances[:, None] + self.share * values)
        plain = outside.diagonal().clip(0) / self.root.common_variance
        return np.vstack([inside.diagonal(), plain, linked @ np.square(factor @ vectors).T])


def linked_squares(
    kinship: Kinship, root: PartialRoot, h2: float, n_features: int
) -> tuple[NDArray, NDArray]:
    """Return z'Pz for each column of the kinship: as `root` has it, and corrected."""
    columns, m = kinship.columns, kinship.columns.shape[1]
    variances = np.geomspace(root.common_variance, max(1 - h2, 1e-3) / 2, 10)
    job, parts = _WindowJob(root, h2 / n_features, variances), np.empty((2 + len(variances), m))
    for where, part in kinship.runner.run(columns, job, "Linkage 1/2"):
        parts[:, where] = part
    if m > WINDOW:  # again, with the windows' middles where their edges were
        places = np.arange(WINDOW // 2, m)
        central = (places + WINDOW // 4) % WINDOW < WINDOW // 2
        central &= (places + WINDOW // 4) // WINDOW * WINDOW < m
        for where, part in kinship.runner.run(columns.subset(places), job, "Linkage 2/2"):
            parts[:, places[where][central[where]]] = part[:, central[where]]
    inside, plain, linked = parts[0], parts[1], parts[2:]
    place = np.interp(plain.sum(), linked.sum(axis=1), np.arange(len(linked)))
    outside = np.maximum(1 - np.abs(np.arange(len(linked)) - place), 0) @ linked
    return inside + plain, inside + outside * plain.sum() / max(outside.sum(), 1e-300)


def typical_error(
    kinship: Kinship, spectrum: PartialSpectrum, h2: float, squares: NDArray
) -> float:
    """Solve for a few columns, and return the relative error that `squares` gives their z."""
    usable = np.flatnonzero(squares > 1e-3 * squares.max())
    size = min(_N_CHECKED, len(usable))
    chosen = np.sort(np.random.default_rng(2).choice(usable, size, replace=False))
    with single_threaded_blas():
        z = spectrum.rotate(standardise(kinship.columns.subset(chosen).read()).z.T)
        exact, z = spectrum.refined(z, h2, tolerance=0.2)
        solved = exact.reml(exact.rotate(spectrum.fixed).T, np.array([h2])).project(z)[1]
    return float(np.std(np.log(squares[chosen] / np.sum(z * solved, axis=1))) / 2)
