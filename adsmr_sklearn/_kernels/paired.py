"""The kernels for features that act only with another: within a partner's bins, and in pairs.

Each score is a sum over the rows. Its variance is the larger of two estimates. The sandwich holds
where the spread of y varies, and the plain one where few rows carry the sum, as with rare features.
Both kernels return each feature's -log10 p, by Bonferroni's correction for all that it was tried
with, and the feature with which that was least: (2, f).
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

from .._data.block import Block
from .._data.standardise import project_out
from .._models.cosines import rank_cosines
from .._utils.tails import chi2_tail

MAX_COLUMNS = 3  # of a feature: a category's commonest levels
MAX_LEVEL = 0.01  # a larger p-value of the search never counts


@dataclass(frozen=True)
class Residuals:
    """All rows are multiplied by the roots of their weights."""

    y: NDArray  # (n, k) float32, after the covariates and the partners' own effects
    basis: NDArray  # (n, q) orthonormal, of the covariates
    roots: NDArray  # (n,)

    def ranks(self, block: Block) -> tuple[NDArray, NDArray]:
        """Return the adjusted cosines of the columns' ranks, (n, c); and their features, (c,)."""
        owners, values = np.repeat(np.arange(len(block.sizes)), block.sizes), block.dense()
        if block.sizes.max() > MAX_COLUMNS:
            order = np.lexsort([-block.centred()[0].var(axis=0).round(12), owners])
            some = order[np.arange(len(owners)) - owners.searchsorted(owners) < MAX_COLUMNS]
            owners, values = owners[some], values[:, some]
        rows = np.ascontiguousarray(values.T, np.result_type(values, np.float32))
        z = project_out(rank_cosines(rows, count=1)[0][0] * self.roots, self.basis)
        z[np.sum(z * z, axis=1) < 1e-6] = 0  # the covariates explain it
        return np.ascontiguousarray(z.T) * np.float32(len(self.y) ** 0.5), owners


def _best(strength: NDArray, others: NDArray, owners: NDArray, n_tried: int) -> NDArray:
    """Take the strongest of each feature's columns."""
    order, sizes = np.lexsort([-strength, owners]), np.bincount(owners)
    best = order[sizes.cumsum() - sizes]
    return np.array([strength[best] - np.log10(n_tried * sizes), others[best]])


def with_partners(rest: Residuals, partners: dict[int, NDArray], block: Block) -> NDArray:
    """Correlate each column with y within each bin of a partner, and add up the squared z-scores.

    `partners` gives each one's bins, and the block's labels are the features' numbers. The partner
    is -1 where the bins agree, since the effect is then the feature's own.
    """
    (z, owners), found = rest.ranks(block), []
    for partner, codes in partners.items():
        scores, variances = np.stack([_in_bin(rest, z, codes == b) for b in np.unique(codes)], 1)
        squares = np.sum(scores**2 / variances.clip(1e-30), axis=0)  # (c, k)
        df, common = np.count_nonzero(variances, axis=0), scores.sum(axis=0) ** 2
        common /= variances.sum(axis=0).clip(1e-30)
        whole, own, mixed = (
            chi2_tail(x.clip(0), d.clip(1))[1]
            for x, d in ((squares, df), (common, 0 * df), (squares - common, df - 1))
        )
        whole[np.unique(block.labels)[owners] == partner] = 0
        found.append([whole, np.where(mixed > own, partner, -1)])
    strength, others = np.concatenate(found, axis=2)  # (c, partners k)
    places = np.arange(len(owners)), strength.argmax(axis=1)
    return _best(strength[places], others[places], owners, strength.shape[1])


def _in_bin(rest: Residuals, z: NDArray, rows: NDArray) -> NDArray:
    """Return the scores and their variances, (2, c, k). Both are 0 where a column is constant."""
    roots, z, y = rest.roots[rows], z[rows], rest.y[rows]
    unit = roots[:, None] / np.linalg.norm(roots)
    z -= unit * (unit.T @ z)
    y -= unit * (unit.T @ y)
    scores, squares = z.T @ y, np.square(z, out=z).T
    plain = np.outer(squares @ roots**2, np.mean((y / roots[:, None]) ** 2, axis=0))
    variances = np.maximum(squares @ y**2, plain)
    return np.array([scores, variances], float) * (variances > 1e-6 * len(y))


@dataclass(frozen=True)
class Pairs:
    """The score of the columns i and j is the sum of z_i z_j y, so all are Z' diag(y) Z."""

    z: NDArray  # (n, c) as `Residuals.ranks` gives them
    squares: NDArray  # of z
    owners: NDArray  # (c,) the features' numbers
    y: NDArray  # (n, k) with no weights, which z holds twice

    def __call__(self, block: Block) -> NDArray:
        own = np.flatnonzero(np.isin(self.owners, block.labels))
        z, squares = self.z[:, own].T, self.squares[:, own].T
        plain = squares @ self.squares + 1e-6 * len(self.y)  # (b, c)
        plain[self.owners[own, None] == self.owners] = np.inf
        # A chance pair gives two features a small p-value at once, so it counts twice.
        n_tried, most = 2 * len(self.owners) * self.y.shape[1], np.zeros_like(plain)
        for y in self.y.T[self.y.var(axis=0) > 1e-9]:
            scores, variances = ((z * y) @ self.z) ** 2, plain * np.mean(y**2)
            # The sandwich can only lower a z, so it is needed only where one might count.
            some = (scores / variances).max(axis=1) > special.chdtri(1, MAX_LEVEL / n_tried)
            variances = np.maximum(variances[some], (squares[some] * y**2) @ self.squares)
            most[some] = np.maximum(most[some], scores[some] / variances)
        strength = chi2_tail(most.max(axis=1).astype(float), np.ones(len(own)))[1]
        owners = np.unique(self.owners[own], return_inverse=True)[1]
        return _best(strength, self.owners[most.argmax(axis=1)], owners, n_tried)
