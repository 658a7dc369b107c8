"""The route for genotypes and other small integers: exact products, with no float copy."""

import importlib
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._data.block import Block
from .._data.containers import MISSING_CALL
from .._models.null_model import NullModel
from .._utils.warnings import warn
from .corrections import JointTails, Tails, tails_of
from .grid import Grid
from .histograms import Calls, Shapes
from .measure import Measures, from_products, impute
from .responses import PANEL, RoundedResponses
from .saddlepoint import TailMap

Outcome = tuple[Measures, NDArray, Tails]  # the array holds the observed bins
MAX_SPAN = 26  # three ternary digits; with more, BLAS is about as fast
_DIGITS = {2: 8, 3: 5}  # that fit in a byte, by base
_MANTISSA_BYTES = 7  # bytes that hold the mantissa of a float64


@cache
def compiled_loops() -> Any:
    """Return the module `loops`, or None if it is not installed or does not work here."""
    try:
        loops = importlib.import_module(".loops", __package__)
    except ImportError:
        return None
    # The largest sums that can occur, where a narrow accumulator would overflow.
    values = (np.arange(1203).reshape(401, 3) % [1, 3, 7] + [8, 0, 0]).astype(np.uint8)
    panel = np.resize(np.array([127, -128, 3, -77, 0], np.int8), (401, PANEL))
    panel[:, :2] = 127, -128
    try:
        product = Packed(loops, values, 8).times(panel)
        if np.array_equal(product, values.T.astype(int) @ panel):
            return loops
        problem = "a wrong product"
    except Exception as error:
        problem = repr(error)
    warn(
        f"The compiled loops failed their check with {problem}, so slower code runs. Results are "
        "the same."
    )
    return None


def codes_of(loops: Any, digits: list[NDArray], base: int) -> NDArray:
    """Join arrays of digits, the lowest and longest first, into codes for the loops' tables."""
    (size, width), tables = digits[0].shape, loops.TABLES
    codes = np.zeros_like(digits[0], shape=(size + -size % tables, width))
    for part in reversed(digits):
        codes *= base
        codes[: len(part)] += part
    return loops.interleave(codes)


class Packed:
    """Columns of integers from 0 to `top`, with several samples' digits in each byte."""

    def __init__(self, loops: Any, values: NDArray, top: int) -> None:
        self.loops, self.base, self.width = loops, 2 if top < 2 else 3, values.shape[1]
        self.work, self.planes = loops.workspace(self.width), []
        while top >= self.base:
            higher, top = values // self.base, top // self.base
            self.planes.append(self._pack(values - higher * self.base))
            values = higher
        self.planes.append(self._pack(values))

    def _pack(self, digits: NDArray) -> NDArray:
        per_byte, tables = _DIGITS[self.base], self.loops.TABLES
        step = -(-len(digits) // (per_byte * tables)) * tables
        parts = [digits[i : i + step] for i in range(0, len(digits), step)]
        return codes_of(self.loops, parts, self.base)

    def times(self, panel: NDArray) -> NDArray:
        """Return the products with a panel (n, PANEL), as int32 (c, PANEL)."""
        out = np.zeros((self.width, PANEL), np.int32)
        for power, codes in enumerate(self.planes):
            self.loops.multiply(codes, self.base, self.base**power, panel, self.work, out)
        return out


def as_calls(loops: Any, block: Block) -> tuple[NDArray, int, int, NDArray | None] | None:
    """Return uint8 values from 0, their offset and largest, and where 0 stands for missing."""
    values, coded = block.values, block.coded
    if not isinstance(values, np.ndarray):
        return None
    by_column = abs(values.strides[0]) < abs(values.strides[1])
    lines = values.T if by_column else values
    if lines.dtype.kind == "f":
        floats = lines if lines.dtype in (np.float32, np.float64) else lines.astype(np.float64)
        lines, coded = np.empty(lines.shape, np.int8), True
        if not loops.to_calls(floats, lines):
            return None
    lines = np.ascontiguousarray(lines.view(np.uint8) if lines.dtype == bool else lines)
    low, missing = lines.min(), None
    if coded and low == MISSING_CALL:
        missing = lines == MISSING_CALL
        lines = lines * ~missing
        low = lines.min()
    top = int(lines.max()) - int(low)
    if top > MAX_SPAN or top * 128 * len(values) >= 2**31:
        return None
    if low:
        lines = lines - low if missing is None else (lines - low) * ~missing
    lines = lines.view(np.uint8) if lines.itemsize == 1 else lines.astype(np.uint8)
    if by_column:
        return lines.T, int(low), top, None if missing is None else missing.T
    return lines, int(low), top, missing


def _squares(loops: Any, values: NDArray, weights: NDArray) -> NDArray:
    by_column = not values.flags.c_contiguous
    if (weights == 1).all() and len(weights) * MAX_SPAN**2 < 2**24:  # exact, and far quicker
        weights = weights.astype(np.float32)
    squares = loops.weighted_squares(values.T if by_column else values, weights, by_column)
    return squares.astype(np.float64)


def _as_panels(columns: NDArray) -> NDArray:
    """Cut int8 columns (n, k) into panels (p, n, PANEL), padded with zeros."""
    padded = np.pad(columns, ((0, 0), (0, -columns.shape[1] % PANEL)))
    return padded.reshape(len(columns), -1, PANEL).transpose(1, 0, 2).copy()


class RoughProducts:
    """Z'V for standardised columns Z, with the vectors V (n, k) rounded to 255 levels.

    That moves the correlation of a column with a vector by about 0.001 at most.
    """

    def __init__(self, vectors: NDArray) -> None:
        self.steps = np.abs(vectors).max(axis=0) / 127
        levels = np.column_stack([np.rint(vectors / self.steps), np.ones(len(vectors))])
        self.totals, self.panels = levels.sum(axis=0), _as_panels(levels.astype(np.int8))

    def _times(self, packed: Packed) -> NDArray:
        return np.hstack([packed.times(panel) for panel in self.panels])[:, : len(self.totals)]

    def __call__(self, block: Block) -> NDArray | None:
        """Return (c, k), or None for an unsuited block."""
        if (loops := compiled_loops()) is None or (calls := as_calls(loops, block)) is None:
            return None
        (values, _, top, missing), n = calls, self.totals[-1]
        sums, present = self._times(Packed(loops, values, top)), self.totals[None]
        if missing is not None:
            present = present - self._times(Packed(loops, missing.view(np.uint8), 1))
        means = sums[:, -1] / np.maximum(present[:, -1], 1)
        variances = (_squares(loops, values, np.ones(len(values))) - means * sums[:, -1]) / n
        factors = np.where(variances > 0.1 / n, variances, np.inf) ** -0.5
        return (sums - means[:, None] * present)[:, :-1] * self.steps * factors[:, None]


def can_multiply(responses: RoundedResponses) -> bool:
    """Tell whether the loops are there, and int16 can hold what they add up between spills."""
    if (loops := compiled_loops()) is None or responses.levels.dtype == np.int8:
        return loops is not None
    n_samples = responses.levels.shape[2]
    try:
        for top in (1, 2):
            packed = Packed(loops, np.zeros((n_samples, 1), np.uint8), top)
            for panel in responses.levels.reshape(-1, n_samples, PANEL):
                packed.times(panel)
    except OverflowError:
        return False
    return True


class IntegerRoute:
    def __init__(self, model: NullModel, grid: Grid, responses: RoundedResponses) -> None:
        self.model, self.grid, self.responses = model, grid, responses
        n_samples = len(model.basis)
        self.weights = np.ones(n_samples) if model.weights is None else model.weights
        self.totals = np.rint(responses.centres * n_samples)
        # The vectors of `model.products` go through it too, a byte of their mantissas at a time.
        probes = np.column_stack([model.weighted_basis, model.targets, np.ones(n_samples)])
        unit = 2.0 ** (np.frexp(np.abs(probes).max(axis=0))[1] - 8 * _MANTISSA_BYTES + 2)
        mantissas, digits = np.rint(probes / unit).astype(np.int64), []
        for _ in range(_MANTISSA_BYTES):
            digits.append(mantissas.astype(np.int8))
            mantissas = (mantissas - digits[-1]) >> 8
        stacked = np.stack(digits, axis=2)
        values = unit[:, None] * 256.0 ** np.arange(_MANTISSA_BYTES)
        width = PANEL // _MANTISSA_BYTES
        parts = (slice(i, i + width) for i in range(0, len(unit), width))
        self.probe_bytes = [
            (_as_panels(stacked[:, x].reshape(n_samples, -1))[0], values[x]) for x in parts
        ]

    def scan(self, block: Block, counts: NDArray) -> Outcome | None:
        """Count the null and return the observed bins, or None for an unsuited block."""
        loops = compiled_loops()
        if loops is None or (calls := as_calls(loops, block)) is None:
            return None
        values, offset, top, missing = calls
        packed = Packed(loops, values, top)
        holes = None if missing is None else Packed(loops, missing.view(np.uint8), 1)
        total, products = _squares(loops, values, self.weights), self._probe(packed)
        of_holes = self._probe(holes) if holes else None
        shapes = None
        if self.model.corrects_tails and top <= 2:
            n_holes = np.zeros(packed.width) if of_holes is None else of_holes[:, -1]
            shapes = self._shapes(values, missing, total, products[:, -1], n_holes)
        means = impute(self.model, total, products, of_holes)
        measures = from_products(self.model, total, products, offset + means, 1e-5)
        measures = self.model.remeasured(measures, block)
        tails = tails_of(self.model, block, measures, shapes)
        if isinstance(tails, TailMap):
            segments = tails.in_steps(self.model, self.grid.step).segments()

        factors = measures.factors(self.grid.step)
        no_holes, responses = np.zeros((1, PANEL), np.int32), self.responses
        steps = np.empty((responses.levels.shape[1], packed.width, PANEL), np.float32)
        for i, panels in enumerate(responses.levels):
            for k, panel in enumerate(panels):
                sums = packed.times(panel), holes.times(panel) if holes else no_holes
                totals, scales = self.totals[i, k], responses.scales[i, k]
                loops.finish(*sums, means, factors, totals, scales, steps[k])
            if isinstance(tails, TailMap):
                loops.bend(steps[0], tails.columns, *segments)
            if isinstance(tails, JointTails):
                draws = tails.in_steps(steps, self.model, self.grid.step)
            else:
                draws = steps[0] if len(steps) == 1 else np.linalg.norm(steps, axis=0)
            if i == 0:
                bins = self.grid.bins(draws[:, 0])
            rows = counts[max(0, i * PANEL - 1) : (i + 1) * PANEL - 1]
            loops.count(draws, int(i == 0), self.grid.table, rows)
        return measures, bins, tails

    def _shapes(
        self, calls: NDArray, missing: NDArray | None, total: NDArray, sums: NDArray, holes: NDArray
    ) -> Shapes:
        """Count the ones and the twos from the sums, and the sums of squares."""
        loops = compiled_loops()
        if np.ptp(self.weights) == 0:
            squares = total / self.weights[0]
        else:
            squares = _squares(loops, calls, np.ones(len(calls)))
        twos = np.rint((squares - sums) / 2)
        return Calls(calls, missing, np.rint(sums) - 2 * twos, twos, np.rint(holes))

    def _probe(self, packed: Packed) -> NDArray:
        parts = []
        for panel, values in self.probe_bytes:  # the values of each probe's bytes
            digits = packed.times(panel)[:, : values.size].astype(np.float64)
            parts.append(np.einsum("jpl,pl->jp", digits.reshape(-1, *values.shape), values))
        return np.hstack(parts)
