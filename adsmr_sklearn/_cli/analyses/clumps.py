"""Clumps of variants in linkage, as `plink --clump` makes them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._data.containers import materialise, take_columns
from ..._files.genotypes.lazy import PlinkMatrix, sexes

_MAX_VALUES = 2**22


class Thresholds(NamedTuple):
    """PLINK's names and defaults."""

    p1: float = 1e-4  # of a top variant
    p2: float = 0.01  # of a member
    r2: float = 0.5
    kb: float = 250


def clump(X: PlinkMatrix, neg_log10: NDArray, limits: Thresholds) -> list[NDArray]:
    """Return columns of the genotypes X, each clump from its top one on. `neg_log10` are -log10 p.

    From the smallest p-value on, a variant that is in no clump yet takes all its free neighbours.
    """
    chromosomes, positions = X._chromosomes(), X.variants["position"].to_numpy()
    male = sexes(X.samples)[0]
    leading, joining = (neg_log10 >= -np.log10(p) - 1e-12 for p in limits[:2])
    free, clumps = np.ones(len(neg_log10), bool), []
    codes, step = np.unique(chromosomes, return_inverse=True)[1], max(1, _MAX_VALUES // len(male))
    for top in np.lexsort((positions, codes, -neg_log10))[: leading.sum()]:
        if not free[top]:
            continue
        free[top] = False
        close = (codes == codes[top]) & (np.abs(positions - positions[top]) < 1000 * limits.kb)
        near = np.flatnonzero(free & joining & close)
        # A male has one X, so he counts half. Only he has a Y, and neither is heterozygous.
        haploid, members = male & (chromosomes[top] in ("X", "Y")), [np.array([top])]
        weights = haploid * 1.0 if chromosomes[top] == "Y" else 1 - haploid / 2
        for some in np.array_split(near, len(near) // step + 1) if near.size else ():
            calls = np.rint(materialise(take_columns(X, np.append(top, some))))
            calls = np.where(haploid[:, None] & (calls == 1), np.nan, calls)
            members.append(some[haplotype_r2(calls, weights) >= limits.r2 - 1e-9])
        clumps.append(np.concatenate(members))
        free[clumps[-1]] = False
    return clumps


def haplotype_r2(calls: NDArray, weights: NDArray) -> NDArray:
    """Return r2 of the first column with the others, from maximum-likelihood haplotype frequencies.

    Only double heterozygotes, a share h of the haplotypes in each of two pairs, have an unknown
    phase. If x of that h goes to the pair 00 and 11, the likelihood is stationary where
    x (f01 + h - x)(f10 + h - x) = (h - x)(f00 + x)(f11 + x), which is a cubic.
    """
    first = (calls[:, 0] == np.arange(3)[:, None]) * weights
    table = np.stack([first @ (calls[:, 1:] == count) for count in range(3)], axis=1)  # (3, 3, c)
    table /= np.maximum(2 * table.sum(axis=(0, 1)), 1e-9)
    h = table[1, 1]
    corners = [(0, 0), (0, 2), (2, 0), (2, 2)]
    f00, f01, f10, f11 = (2 * table[i, j] + table[i, 1] + table[1, j] for i, j in corners)
    companion = np.zeros((len(h), 3, 3))
    companion[:, 1, 0] = companion[:, 2, 1] = 1
    companion[:, 0, 0] = (3 * h + f01 + f10 - f00 - f11) / 2
    companion[:, 0, 1] = (h * (f00 + f11) - f00 * f11 - (f01 + h) * (f10 + h)) / 2
    companion[:, 0, 2] = h * f00 * f11 / 2
    x = np.clip(np.linalg.eigvals(companion).real.T, 0, h)  # (3, c)
    parts = (f00, f00 + x), (f11, f11 + x), (f01, f01 + h - x), (f10, f10 + h - x)
    either = (f00 + x) * (f11 + x) + (f01 + h - x) * (f10 + h - x)
    likelihood = sum(n * np.log(f.clip(1e-300)) for n, f in (*parts, (h, either)))
    x = x[np.argmax(likelihood, axis=0), np.arange(len(h))]
    p, q = f10 + f11 + h, f01 + f11 + h
    return (f11 + x - p * q) ** 2 / np.maximum(p * (1 - p) * q * (1 - q), 1e-18)
