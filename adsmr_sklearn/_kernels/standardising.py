"""Compiled loops that standardise int8 columns, for passes that read X again and again."""

import numpy as np
from numpy.typing import NDArray

from .._data.standardise import Standardised
from .._utils.jit import compiled

_RUN = 1024  # values whose sums are exact in float32


@compiled()
def _scales(sums: NDArray, n: int) -> tuple[NDArray, NDArray]:
    """Turn counts, sums and sums of squares (3, c) into means and factors."""
    counts, spreads = np.maximum(sums[0], 1), sums[0] * sums[2] - sums[1] ** 2
    factors = np.where(spreads > 0.5, np.sqrt(n * counts / np.maximum(spreads, 0.5)), 0)
    return (sums[1] / counts).astype(np.float32), factors.astype(np.float32)


@compiled(fastmath=True)
def scales_of_lines(lines: NDArray, missing: np.float32) -> tuple[NDArray, NDArray]:
    zero, one, sums = np.float32(0), np.float32(1), np.zeros((3, len(lines)))
    for j in range(len(lines)):
        for start in range(0, lines.shape[1], _RUN):
            run, count, total, squares = lines[j, start : start + _RUN], zero, zero, zero
            for i in range(len(run)):
                value = np.float32(run[i])
                present = one if value != missing else zero
                count += present
                total += value * present
                squares += value * value * present
            sums[0, j] += count
            sums[1, j] += total
            sums[2, j] += squares
    return _scales(sums, lines.shape[1])


@compiled(fastmath=True)
def fill_panel(
    lines: NDArray, first: int, missing: np.float32, means: NDArray, factors: NDArray, out: NDArray
) -> None:
    """Standardise `lines` (c, n), from the sample `first` on, into `out` (c, k)."""
    for j in range(len(lines)):
        line, z, mean, factor = lines[j, first : first + out.shape[1]], out[j], means[j], factors[j]
        for i in range(len(line)):
            value = np.float32(line[i])
            z[i] = (value - mean) * (factor if value != missing else np.float32(0))


@compiled()
def add_centred(sums: NDArray, centres: NDArray, first: int, upper: NDArray) -> None:
    """Add `sums` (r, k) less `centres` (k,) to an `upper` triangle, from its column `first` on."""
    for i in range(len(sums)):
        skip = max(i - first, 0)
        row, own, centre = upper[i, first + skip : len(sums)], sums[i, skip:], centres[skip:]
        for j in range(len(row)):
            row[j] += own[j] - centre[j]


@compiled(fastmath=True)
def _by_row(rows: NDArray, missing: np.float32, out: NDArray) -> tuple[NDArray, NDArray]:
    """Do the same for the transposes, (n, c)."""
    zero, one, sums = np.float32(0), np.float32(1), np.zeros((3, rows.shape[1]))
    for start in range(0, len(rows), _RUN):
        run = np.zeros(sums.shape, np.float32)
        counts, totals, squares = run[0], run[1], run[2]
        for i in range(start, min(start + _RUN, len(rows))):
            row = rows[i]
            for j in range(len(row)):
                value = np.float32(row[j])
                present = one if value != missing else zero
                counts[j] += present
                totals[j] += value * present
                squares[j] += value * value * present
        sums += run
    means, factors = _scales(sums, len(rows))
    for i in range(len(rows)):
        row, z = rows[i], out[i]
        for j in range(len(z)):
            value = np.float32(row[j])
            z[j] = (value - means[j]) * (factors[j] if value != missing else zero)
    return means, factors


def standardise_calls(calls: NDArray, missing: float, room: NDArray | None = None) -> Standardised:
    """Put 0 for the value `missing`. The flat `room` spares the page faults of a new array."""
    flat = np.empty(calls.size, np.float32) if room is None else room[: calls.size]
    if abs(calls.strides[1]) < abs(calls.strides[0]):
        z = flat.reshape(calls.shape)
        return Standardised(z, *_by_row(np.ascontiguousarray(calls), np.float32(missing), z))
    z, lines = flat.reshape(calls.shape, order="F"), np.ascontiguousarray(calls.T)
    scales = scales_of_lines(lines, np.float32(missing))
    fill_panel(lines, 0, np.float32(missing), *scales, z.T)
    return Standardised(z, *scales)
