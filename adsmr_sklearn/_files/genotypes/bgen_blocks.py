"""The genotype blocks of a BGEN file, as dosages of one variant's alleles other than REF."""

from functools import cache
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import NDArray

_MISSING = 128  # the bit of a sample's ploidy byte


def dosages_of_layout_1(block: bytes, n_samples: int, ref_first: bool) -> NDArray:
    """Three probabilities for each sample, which are all 0 if it is missing."""
    chances = np.frombuffer(block, "<u2").reshape(n_samples, 3).astype(np.float32)
    totals = chances.sum(axis=1)
    copies = chances[:, 1] + 2 * chances[:, 2 if ref_first else 0]
    return copies / np.where(totals > 0, totals, np.nan)


def dosages_of_layout_2(block: bytes, n_samples: int, ref_first: bool) -> NDArray:
    """The samples and alleles, a ploidy for each sample, the phasing, the bits, and the numbers."""
    n_alleles, least, most = int.from_bytes(block[4:6], "little"), block[6], block[7]
    phased, bits = block[8 + n_samples : 10 + n_samples]
    if int.from_bytes(block[:4], "little") != n_samples or phased > 1 or not 1 <= bits <= 32:
        raise ValueError("its block contradicts the header")
    if most > 2 or not 1 <= n_alleles <= 255:
        raise ValueError(
            f"it has ploidy {most} and {n_alleles} alleles, and at most 2 and 255 are read"
        )
    ploidies = np.frombuffer(block, np.uint8, n_samples, 8)
    data, full = memoryview(block)[10 + n_samples :], float(2**bits - 1)
    if least == most > 0:
        constant, weights = _weights(n_alleles, most, bool(phased), ref_first)
        numbers = _numbers(data, bits, n_samples * len(weights)).reshape(n_samples, -1)
        dosages = numbers @ weights / full + constant
    else:
        kinds = [_weights(n_alleles, ploidy, bool(phased), ref_first) for ploidy in (1, 2)]
        sizes = np.array([0, *(len(weights) for _, weights in kinds)])[ploidies & 63]
        numbers, starts = _numbers(data, bits, int(sizes.sum())), sizes.cumsum() - sizes
        dosages = np.full(n_samples, np.nan)
        for ploidy, (constant, weights) in enumerate(kinds, 1):
            rows = ploidies & 63 == ploidy
            dosages[rows] = (
                numbers[starts[rows, None] + np.arange(len(weights))] @ weights / full + constant
            )
    dosages[ploidies >= _MISSING] = np.nan
    return dosages


@cache
def _weights(n_alleles: int, ploidy: int, phased: bool, ref_first: bool) -> tuple[float, NDArray]:
    """Return c and w, for which the dosage is c + w times a sample's stored probabilities.

    Each set of probabilities leaves out its last. A haploid counts as 0 or 2.
    """
    ref, size = 0 if ref_first else n_alleles - 1, 1 if phased else ploidy
    # The genotypes are in the order of VCF: by their highest allele first.
    genotypes = sorted(combinations_with_replacement(range(n_alleles), size), key=lambda g: g[::-1])
    copies = np.array([size - genotype.count(ref) for genotype in genotypes]) * 2 / ploidy
    n_sets = ploidy // size
    return float(copies[-1] * n_sets), np.tile(copies[:-1] - copies[-1], n_sets)


def _numbers(data: memoryview, bits: int, count: int) -> NDArray:
    if len(data) != -(-count * bits // 8):
        raise ValueError("its block has the wrong length")
    if bits in (8, 16, 32):
        return np.frombuffer(data, f"<u{bits // 8}").astype(np.float64)
    digits = np.unpackbits(np.frombuffer(data, np.uint8), count=count * bits, bitorder="little")
    return digits.reshape(count, bits) @ 2.0 ** np.arange(bits)
