"""Compiled loops, from the extra [fast]. Import them through `integer.compiled_loops`.

`multiply` is a matrix product by table look-up. Five samples of a genotype column have
243 possible patterns. A table holds each pattern's product with 64 responses, so adding
one of its rows replaces 320 multiplications. The arithmetic is exact.
"""

from functools import reduce
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic
from numpy.typing import NDArray

from .._data.containers import MISSING_CALL
from .._utils.jit import compiled
from .responses import PANEL

TABLES = 8  # in use at a time; more of them save little
_SIZE = 263  # rows in a table; with 256, all tables would compete for the same cache sets
_SAMPLE, _SUMS = TABLES * _SIZE, TABLES * _SIZE + 1  # rows of the workspace
_INT16_MAX = 2**15 - 1
_NEAR = 1824  # bins up to |z| = 3.6; a grid has more even ones than this


def _row_sum(_: Any, work: Any, target: Any, sources: Any, factor: Any) -> Any:
    """Set `work[target]` to the sum of the rows in the tuple `sources`, of int16 or float32.

    A `factor` that is not None multiplies the last of them. Numba does not vectorise a loop this
    short, and is then 40 times slower. LLVM turns its generic vector type into the widest
    instructions of any processor.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        row = ir.VectorType(context.get_value_type(work.dtype), 16 * PANEL // work.dtype.bitwidth)
        data = context.make_array(work)(context, builder, values[0]).data
        rows = builder.bitcast(data, row.as_pointer())
        places = (builder.extract_value(values[2], i) for i in range(len(sources)))
        terms = [builder.load(builder.gep(rows, [place]), align=2) for place in places]
        if factor != numba.none:
            one = builder.insert_element(row(None), values[3], ir.IntType(32)(0))
            everywhere = ir.VectorType(ir.IntType(32), row.count)(None)
            terms[-1] = builder.fmul(terms[-1], builder.shuffle_vector(one, one, everywhere))
        total = reduce(builder.add if work.dtype == numba.int16 else builder.fadd, terms)
        builder.store(total, builder.gep(rows, [values[1]]), align=2)

    places = numba.types.UniTuple(numba.intp, len(sources))
    return numba.void(work, numba.intp, places, factor), generate


_add_rows: Any = intrinsic(_row_sum)


def workspace(n_columns: int) -> NDArray:
    """Return zeroed tables and sums for `multiply`, aligned to cache lines."""
    size = (_SUMS + n_columns) * PANEL
    flat = np.zeros(size + PANEL, np.int16)
    return flat[-flat.ctypes.data % 64 // 2 :][:size].reshape(-1, PANEL)


@compiled()
def interleave(codes: NDArray) -> NDArray:
    """Put the codes (G, c) of `TABLES` groups into the bytes of one word, which is one load."""
    out = np.zeros((len(codes) // TABLES, codes.shape[1]), np.int64)
    for i in range(len(out)):
        for j in range(codes.shape[1]):
            for table in range(TABLES):
                out[i, j] |= np.int64(codes[TABLES * i + table, j]) << 8 * table
    return out


@compiled()
def _spill(work: NDArray, weight: int, out: NDArray) -> None:
    sums, flat = work[_SUMS:].reshape(-1), out.reshape(-1)
    for i in range(len(flat)):
        flat[i] += np.int32(weight) * sums[i]
        sums[i] = 0


@compiled(inline="always")
def _look_up(words: NDArray, width: int, work: NDArray) -> None:
    """Add to each column's sum the row that its code names in each table."""
    for j in range(width):
        word = words[j]
        rows = (
            _SUMS + j,
            0 * _SIZE + (word >> 0 & 255),
            1 * _SIZE + (word >> 8 & 255),
            2 * _SIZE + (word >> 16 & 255),
            3 * _SIZE + (word >> 24 & 255),
            4 * _SIZE + (word >> 32 & 255),
            5 * _SIZE + (word >> 40 & 255),
            6 * _SIZE + (word >> 48 & 255),
            7 * _SIZE + (word >> 56 & 255),
        )
        _add_rows(work, _SUMS + j, rows, None)


@compiled()
def multiply(
    codes: NDArray, base: int, weight: int, panel: NDArray, work: NDArray, out: NDArray
) -> None:
    """Add `weight` times the products of coded columns with `panel` to `out` (c, PANEL).

    With G = TABLES * len(codes), digit d of byte t of `codes[i, j]` is the value of
    column j in sample TABLES * i + t + d * G.
    """
    n_groups = len(codes) * TABLES
    # How far each int16 sum can have moved, up and down, since it was last spilled.
    reach, fresh = np.zeros(2 * PANEL, np.int32), np.zeros(2 * PANEL, np.int32)
    for first in range(0, n_groups, TABLES):
        fresh[:] = 0
        for table in range(TABLES):
            start, filled = table * _SIZE, 1
            for sample in range(first + table, len(panel), n_groups):
                for draw in range(PANEL):
                    level = panel[sample, draw]
                    work[_SAMPLE, draw] = level
                    fresh[draw] += max(level, 0)
                    fresh[PANEL + draw] -= min(level, 0)
                for row in range(start, start + (base - 1) * filled):
                    _add_rows(work, row + filled, (row, _SAMPLE), None)
                filled *= base
        farthest = 0
        for i in range(2 * PANEL):
            reach[i] += fresh[i]
            farthest = max(farthest, reach[i])
        if farthest * (base - 1) > _INT16_MAX:
            _spill(work, weight, out)
            reach, fresh = fresh, reach
            if reach.max() * (base - 1) > _INT16_MAX:
                raise OverflowError
        _look_up(codes[first // TABLES], len(out), work)
    _spill(work, weight, out)


@compiled()
def multiply_floats(
    codes: NDArray, n_digits: int, levels: NDArray, width: int, work: NDArray
) -> NDArray:
    """Return A' B, (width, PANEL / 2), for the last r rows B of a `work` of float32.

    A[i, j] = levels[i, d], where d is digit i % n_digits of the code for column j and the group
    i // n_digits. `levels` is (r, base), and 0 for d = 0. The result is a view of `work`.
    """
    (n_rows, base), sums = levels.shape, work[_SUMS : _SUMS + width]
    sums[:] = 0
    for i in range(len(codes)):
        for table in range(TABLES):
            start, filled, first = table * _SIZE, 1, (i * TABLES + table) * n_digits
            for r in range(first, min(first + n_digits, n_rows)):
                for digit in range(1, base):
                    level, source = levels[r, digit], len(work) - n_rows + r
                    for row in range(start, start + filled):
                        _add_rows(work, row + digit * filled, (row, source), level)
                filled *= base
        _look_up(codes[i], width, work)
    return sums


@compiled()
def to_calls(lines: NDArray, out: NDArray) -> bool:
    """Copy floats to int8, with `MISSING_CALL` for NaN. Fail if any is not a small integer."""
    limit = np.float32(100)
    for i in range(len(lines)):
        line, calls, exact = np.ascontiguousarray(lines[i]), out[i], True
        for j in range(len(line)):
            value = line[j]
            integer = np.int32(value if abs(value) <= limit else limit)
            exact &= (np.float32(integer) == value) | (value != value)
            calls[j] = integer if value == value else MISSING_CALL
        if not exact:
            return False
    return True


@compiled(fastmath={"reassoc", "contract"})
def weighted_squares(lines: NDArray, weights: NDArray, lines_are_columns: bool) -> NDArray:
    real = weights.dtype.type
    total = np.zeros(lines.shape[0 if lines_are_columns else 1], real)
    for i in range(len(lines)):
        line = lines[i]
        if lines_are_columns:
            running = real(0)
            for j in range(len(line)):
                running += weights[j] * real(line[j]) * real(line[j])
            total[i] = running
        else:
            weight = weights[i]
            for j in range(len(line)):
                total[j] += weight * real(line[j]) * real(line[j])
    return total


@compiled(fastmath={"contract"})
def finish(
    products: NDArray,
    holes: NDArray,
    means: NDArray,
    factors: NDArray,
    totals: NDArray,
    scales: NDArray,
    out: NDArray,
) -> None:
    """Impute and centre integer products (c, PANEL), and put them in grid steps.

    One row of `holes` stands for all.
    """
    for j in range(len(out)):
        mean, factor, missing = means[j], factors[j], holes[min(j, len(holes) - 1)]
        for draw in range(out.shape[1]):
            centred = products[j, draw] + mean * (missing[draw] - totals[draw])
            out[j, draw] = centred * factor * scales[draw]


@compiled()
def count(statistics: NDArray, first: int, table: NDArray, counts: NDArray) -> None:
    """Do what `Grid.count` does to the transpose of row-major `statistics` (c, r), from its row
    `first` on, for fewer than 65,536 columns."""
    top, flat, stride = np.float32(len(table) - 1), statistics.reshape(-1), statistics.shape[1]
    # Most values fall in the first bins, which are counted in cache and added in one go.
    near, bins = np.zeros((8, _NEAR), np.uint16), np.zeros(len(flat) + 8, np.uint16)
    for k in range(len(flat)):
        value = abs(flat[k])
        bins[k] = np.int32(value if value < np.float32(_NEAR) else np.float32(_NEAR))
    for start in range(0, len(counts), 8):
        n_rows = min(8, len(counts) - start)
        for j in range(len(statistics)):
            place = np.uint64(j * stride + first + start)
            for i in range(8):
                step = bins[place + np.uint64(i)]
                if step < _NEAR:
                    near[i, step] += 1
                elif i < n_rows:
                    value = abs(statistics[j, first + start + i])
                    counts[start + i, table[np.uint32(value if value < top else top)]] += 1
        for i in range(n_rows):
            row, small = counts[start + i], near[i]
            for b in range(_NEAR):
                row[b] += small[b]
        near[:] = 0


@compiled()
def count_rows(products: NDArray, factors: NDArray, table: NDArray, counts: NDArray) -> None:
    """Do what `Grid.count` does to row-major `products` (r, c) times `factors` (c,)."""
    top, steps = np.float32(len(table) - 1), np.empty(len(factors), np.uint32)
    for i in range(len(counts)):
        values, row = products[i], counts[i]
        for j in range(len(steps)):
            value = abs(values[j] * factors[j])
            steps[j] = np.int32(value if value < top else top)
        for j in range(len(steps)):
            row[table[steps[j]]] += 1


@compiled(fastmath=True)
def bend(draws: NDArray, columns: NDArray, knots: NDArray, slopes: NDArray) -> None:
    """Do what `TailMap.apply` does, as a sum over the segments that any draw reaches."""
    zero, scores = np.float32(0), np.empty(draws.shape[1], np.float32)
    out = np.empty_like(scores)
    for j in range(len(columns)):
        row = draws[columns[j]]
        for i in range(len(out)):
            scores[i], out[i] = row[i], zero
        for side in range(2):
            sign = np.float32(1 - 2 * side)
            for k in range(slopes.shape[2]):
                start, end, slope = knots[j, side, k], knots[j, side, k + 1], slopes[j, side, k]
                n_beyond = np.int32(0)
                for i in range(len(out)):
                    score = sign * scores[i]
                    n_beyond += np.int32(score > end)
                    score = score if score < end else end
                    out[i] += slope * (score - start if score > start else zero)
                if n_beyond == 0:
                    break
        for i in range(len(out)):
            row[i] = out[i]
