"""The genotype blocks of a BGEN file, as dosages of the alleles other than REF, a row each."""

from functools import cache
from itertools import combinations_with_replacement, groupby

import numpy as np
from numpy.typing import NDArray

_MISSING = 128  # the bit of a sample's ploidy byte


def dosages_of_layout_1(blocks: list[bytes], n_samples: int, ref_first: bool) -> NDArray:
    """Three probabilities for each sample, which are all 0 if it is missing."""
    numbers = np.frombuffer(b"".join(blocks), "<u2").reshape(len(blocks), n_samples, 3)
    first, mixed, second = numbers.transpose(2, 0, 1).astype(np.float32, order="C")
    totals = first + mixed + second
    return (mixed + 2 * (second if ref_first else first)) / np.where(totals > 0, totals, np.nan)


def dosages_of_layout_2(blocks: list[bytes], n_samples: int, ref_first: bool) -> NDArray:
    """The samples and alleles, a ploidy for each sample, the phasing, the bits, and the numbers."""
    runs = groupby(blocks, lambda x: (len(x), x[:8], x[8 + n_samples : 10 + n_samples]))
    parts = [_of_like_blocks(list(run), n_samples, ref_first) for _, run in runs]
    return np.vstack(parts) if len(parts) > 1 else parts[0]


def _of_like_blocks(blocks: list[bytes], n_samples: int, ref_first: bool) -> NDArray:
    block = blocks[0]
    n_alleles, least, most = int.from_bytes(block[4:6], "little"), block[6], block[7]
    phased, bits = block[8 + n_samples : 10 + n_samples]
    if int.from_bytes(block[:4], "little") != n_samples or phased > 1 or not 1 <= bits <= 32:
        raise ValueError("its block contradicts the header")
    if most > 2 or not 1 <= n_alleles <= 255:
        raise ValueError(
            f"it has ploidy {most} and {n_alleles} alleles, and at most 2 and 255 are read"
        )
    lines = np.frombuffer(b"".join(blocks), np.uint8).reshape(len(blocks), -1)
    ploidies, data, full = lines[:, 8 : 8 + n_samples], lines[:, 10 + n_samples :], 2.0**bits - 1
    # Sums of whole numbers of up to 16 bits are exact in float32.
    dosages = np.empty(ploidies.shape, np.float32 if bits <= 16 else np.float64)
    if least == most > 0:
        constant, weights = _weights(n_alleles, most, bool(phased), ref_first)
        numbers = _numbers(data, bits, n_samples * len(weights)).astype(dosages.dtype)
        numbers = numbers.reshape(*dosages.shape, len(weights))
        np.matmul(numbers, weights.astype(dosages.dtype), out=dosages)
        dosages += constant * full
    else:
        kinds = [_weights(n_alleles, ploidy, bool(phased), ref_first) for ploidy in (1, 2)]
        dosages[:] = np.nan
        for out, own, line in zip(dosages, ploidies & 63, data, strict=True):
            sizes = np.array([0, *(len(weights) for _, weights in kinds)])[own]
            numbers, starts = _numbers(line, bits, int(sizes.sum())), sizes.cumsum() - sizes
            for ploidy, (constant, weights) in enumerate(kinds, 1):
                places = starts[own == ploidy, None] + np.arange(len(weights))
                out[own == ploidy] = numbers[places] @ weights + constant * full
    dosages /= full
    if ploidies.max() >= _MISSING:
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


def _numbers(data: NDArray, bits: int, count: int) -> NDArray:
    """Read `count` numbers from the bytes on the last axis."""
    if data.shape[-1] != -(-count * bits // 8):
        raise ValueError("its block has the wrong length")
    if bits in (8, 16, 32):
        return data.view(f"<u{bits // 8}")
    digits = np.unpackbits(data, axis=-1, count=count * bits, bitorder="little")
    return digits.reshape(*data.shape[:-1], count, bits) @ 2.0 ** np.arange(bits)
