"""`Solver`: a problem's kept columns, loaded and whitened for a Lasso path."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._data.block import Block
from ..._data.containers import MISSING_CALL
from ..._data.standardise import restandardise, standardise
from ..._kinship.spectrum import Spectrum
from ..._utils.threads import single_threaded_blas
from ..predictor import LinearPredictor
from ..problem import JointProblem
from .paths import Path, Solution

STEP = 0.85  # from one penalty to the next
_FLOAT32_FROM = 2**22  # values; the working set is float64 all the same
_COMPACT_FROM = 2**24
_WIDTH = 512  # of the columns that are whitened at once
_H2 = np.arange(100) / 100  # fine enough to predict
_TILE = 2**17  # values that stay in cache


@dataclass(frozen=True)
class Compact:
    """Stands for z = (x - means) * factors, of shape (n, k), and holds x in one byte a value.

    It does the two things that a path asks of an array: `z[:, columns]` and `vector @ z`.
    """

    block: Block
    means: NDArray
    factors: NDArray

    dtype = np.dtype(np.float32)
    __array_ufunc__ = None  # so that NumPy leaves `vector @ z` to this class

    def __getitem__(self, key: tuple[slice, slice | NDArray]) -> NDArray:
        columns = key[1]
        return restandardise(self.block.take(columns), self.means[columns], self.factors[columns])

    def __rmatmul__(self, vector: NDArray) -> NDArray:
        values, means = self.block.values, self.means.astype(np.float32)
        out, step = np.empty(len(means)), max(1, _TILE // len(values))
        for start in range(0, len(out), step):
            part = slice(start, start + step)
            x = values[:, part].astype(np.float32)
            x -= means[part]
            if self.block.coded and values[:, part].min() == MISSING_CALL:
                x *= values[:, part] != MISSING_CALL
            out[part] = vector @ x
        return out * self.factors


class LassoFit(NamedTuple):
    solution: Solution
    # (n,) The background is K times this; or with a full spectrum, K U for its eigenvectors U.
    dual: NDArray | None


class Solver:
    def __init__(
        self, problem: JointProblem, path: type[Path], limit: int, cut: bool = True
    ) -> None:
        """At most the screen's top `limit` features are loaded; with `cut`, only those it kept."""
        self.problem, selector, rank = problem, problem.selector, problem.selector.result_.rank
        self.kept = np.flatnonzero((selector.support_ | (not cut)) & (rank > 0) & (rank <= limit))
        self.h2 = getattr(selector, "heritability_", None)
        self.partial: Spectrum | None = None
        data = self._load(), problem.y, problem.fixed, problem.precisions
        self.path = path(*(data if self.h2 is None else self._whitened(*data, self.h2)))

    def _whitened(self, x: Any, y: NDArray, fixed: NDArray, weights: NDArray, h2: float) -> Any:
        """Turn the mixed model into least squares, by S^-1 U' for V = U S^2 U'.

        That multiplies x (n, k), in place, y (n,) and `fixed` (n, q). U holds the `weights`.
        """
        spectrum, self.fixed = self.problem.spectrum, fixed
        if np.ptp(weights):  # the screen's h2 is that of equal weights
            self.h2 = h2 = spectrum.heritability(y, fixed / np.sqrt(len(y)))
        self.spread = np.sqrt(spectrum.variances(h2))  # S
        for start in range(0, x.shape[1], _WIDTH):
            part = x[:, start : start + _WIDTH].T
            part[:] = spectrum.rotate(part) / self.spread
        rotated = spectrum.rotate(fixed.T).T
        self.reml = spectrum.reml(rotated, _H2)
        self.partial = None if spectrum.is_full else spectrum
        return x, spectrum.rotate(y) / self.spread, rotated / self.spread[:, None], np.ones(len(y))

    def _blocks(self, columns: Any) -> Iterator[tuple[slice, Block]]:
        start = 0
        for block in columns.subset(self.kept).blocks():
            yield slice(start, start := start + len(block.labels)), block

    def _load(self) -> Any:
        columns, size = self.problem.columns, self.problem.columns.shape[0] * len(self.kept)
        self.means, self.factors = np.empty((2, len(self.kept)))
        # Whitened columns are floats, whatever they were.
        if size >= _COMPACT_FROM and self.h2 is None and (x := self._compact(columns)):
            for where, block in self._blocks(columns):
                _, self.means[where], self.factors[where] = standardise(block, np.float32)
            return x
        dtype = np.float32 if size >= _FLOAT32_FROM else np.float64
        z = np.empty((columns.shape[0], len(self.kept)), dtype, "F")
        for where, block in self._blocks(columns):
            z[:, where], self.means[where], self.factors[where] = standardise(block, dtype)
        return z

    def _compact(self, columns: Any) -> Compact | None:
        values = np.empty((columns.shape[0], len(self.kept)), np.int8, "F")
        for where, block in self._blocks(columns):
            if not isinstance(block.values, np.ndarray) or block.values.dtype != np.int8:
                return None
            values[:, where] = block.values
        return Compact(Block(values, self.kept, block.coded), self.means, self.factors)

    def scaled(self, rows: NDArray) -> Any:
        """Return the kept columns of other rows, on the scale of these."""
        columns = self.problem.columns.with_rows(rows)
        if isinstance(self.path.x, Compact) and (x := self._compact(columns)):
            return x
        z = np.empty((len(rows), len(self.kept)), self.path.x.dtype, "F")
        for where, block in self._blocks(columns):
            z[:, where] = restandardise(block, self.means[where], self.factors[where])
        return z

    def fits(
        self, penalties: Iterable[float], blends: Sequence[float], tolerance: float = 1e-4
    ) -> list[LassoFit]:
        """Move along the path, and blend each solution with its refit."""
        solutions = []
        for penalty in penalties:
            solution = refit = self.path.solve(penalty, tolerance)
            if min(blends) < 1 and 0 < len(solution.columns) < np.subtract(*self.path.fixed.shape):
                refit = self.path.refit(solution)
            solutions += [solution.blended(refit, blend) for blend in blends]
        if self.h2 is None:
            return [LassoFit(solution, None) for solution in solutions]
        return list(self._with_background(solutions))

    def _with_background(self, solutions: list[Solution]) -> Iterator[LassoFit]:
        """Estimate h2 again on the residuals r, and add their prediction h2 K V^-1 r."""
        path, reml, spectrum = self.path, self.reml, self.partial
        rows = np.array([path.y - each.apply(path.x, path.fixed) for each in solutions])
        rows *= self.spread
        if spectrum:
            spectrum, rows = spectrum.refined(rows, tolerance=0.02)
            reml = spectrum.reml(spectrum.rotate(self.fixed.T).T, _H2)
        for solution, residuals in zip(solutions, rows, strict=True):
            shifts, solved = reml.project(residuals)
            best = reml.deviance(solved @ residuals).argmin()
            dual = _H2[best] * (spectrum.transpose(solved[best]) if spectrum else solved[best])
            yield LassoFit(solution._replace(fixed=solution.fixed + shifts[best]), dual)

    def drop_features(self) -> None:
        """Drop the kept columns and the background, which leaves the covariates."""
        path, self.h2 = self.path, None
        self.path = type(path)(path.x[:, :0], path.y, path.fixed, path.weights)

    def predictor(self, penalty: float, blend: float) -> LinearPredictor:
        with single_threaded_blas():
            start = self.path.largest_penalty
            while (start := start * STEP) > penalty:
                self.path.solve(start)
            (((columns, slopes, fixed), rotated),) = self.fits([penalty], [blend], 1e-9)
            dual = np.zeros(len(self.path.y))
            if rotated is not None:
                spectrum = self.problem.spectrum
                dual = rotated if self.partial else spectrum.transpose(rotated)
                dual = dual / spectrum.n_features
            sparse = self.kept[columns], (slopes * self.factors[columns])[None], self.means[columns]
            return self.problem.predictor(*sparse, fixed[None], dual[None])
