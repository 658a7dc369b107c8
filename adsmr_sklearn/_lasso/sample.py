"""`Sample`: some rows, screened and made ready for a Lasso path."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._data.block import Block
from .._data.standardise import restandardise, standardise
from .._models.design import RANK_TOLERANCE
from .._models.reml import ShareGrid
from .._selectors.inputs import Inputs
from .compact import Compact
from .paths import Path, Solution

_FLOAT32_FROM = 2**22  # values; the working set is float64 all the same
_COMPACT_FROM = 2**24


class Fit(NamedTuple):
    solution: Solution
    dual: NDArray | None  # (n,) the background is K U times this, for K's eigenvectors U


@dataclass(frozen=True)
class Weights:
    """A model in the input's units, about the training means."""

    centre: float  # the prediction at those means
    columns: NDArray
    slopes: NDArray
    means: NDArray
    covariates: NDArray  # (q,)
    background: tuple[NDArray, NDArray] | None  # weights and means, of the background's columns


class Sample:
    def __init__(
        self,
        selector: Any,
        inputs: Inputs,
        y: NDArray,
        covariates: NDArray,
        path: type[Path],
        limit: int,
    ) -> None:
        """`selector` was fitted to `inputs`. At most its top `limit` features are loaded."""
        self.inputs, rank = inputs, selector.result_.rank
        self.kept = np.flatnonzero(selector.support_ & (rank > 0) & (rank <= limit))
        self.share = getattr(selector, "heritability_", None)
        x = self._load()
        self.variances, components = np.empty(0), np.empty((len(y), 0))
        if selector.n_pcs:
            self.variances, components = inputs.background.components(selector.n_pcs)
        self.loadings = components / self.variances  # Z' times these gives the columns' weights
        fixed = self._fix(np.column_stack([covariates, components]))
        if self.share is not None:
            spectrum = inputs.background.spectrum
            self.spread = np.sqrt(spectrum.variances(self.share))
            whitener = spectrum.vectors.T / self.spread[:, None]
            x, y, fixed = (x.T @ whitener.T.astype(x.dtype)).T, whitener @ y, whitener @ fixed
            self.grid = ShareGrid(spectrum.values, fixed * self.spread[:, None])
        self.path = path(x, y, fixed)

    def _blocks(self, columns: Any) -> Iterator[tuple[slice, Block]]:
        start = 0
        for block in columns.subset(self.kept).blocks():
            yield slice(start, start := start + len(block.labels)), block

    def _load(self) -> Any:
        columns, size = self.inputs.columns, self.inputs.columns.shape[0] * len(self.kept)
        self.means, self.factors = np.empty((2, len(self.kept)))
        # Whitened columns are floats, whatever they were.
        if size >= _COMPACT_FROM and self.share is None and (x := self._compact(columns)):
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
        """Return the kept columns of other rows, on this sample's scale."""
        columns = self.inputs.columns.with_rows(rows)
        if isinstance(self.path.x, Compact) and (x := self._compact(columns)):
            return x
        z = np.empty((len(rows), len(self.kept)), self.path.x.dtype, "F")
        for where, block in self._blocks(columns):
            z[:, where] = restandardise(block, self.means[where], self.factors[where])
        return z

    def _fix(self, values: NDArray) -> NDArray:
        """Return an intercept and an orthogonal basis of `values`, and keep the map to it."""
        z, self.origin, factors = standardise(Block(values, np.arange(values.shape[1])))
        _, lengths, axes = np.linalg.svd(z / np.sqrt(len(z)), full_matrices=False)
        real = lengths > RANK_TOLERANCE
        self.to_basis = factors[:, None] * axes[real].T / lengths[real]
        return self._in_basis(values)

    def _in_basis(self, values: NDArray) -> NDArray:
        return np.column_stack([np.ones(len(values)), (values - self.origin) @ self.to_basis])

    def fits(self, penalty: float, blends: Sequence[float], tolerance: float = 1e-4) -> list[Fit]:
        """Move along the path, and blend its solution with the refit."""
        solution = refit = self.path.solve(penalty, tolerance)
        if min(blends) < 1 and 0 < len(solution.columns) < np.subtract(*self.path.fixed.shape):
            refit = self.path.refit(solution)
        return [self._with_background(solution.blended(refit, blend)) for blend in blends]

    def _with_background(self, solution: Solution) -> Fit:
        """Estimate h2 again on the residuals r, and add their prediction h2 K V^-1 r."""
        if self.share is None:
            return Fit(solution, None)
        path = self.path
        shift, dual = self.grid.fit((path.y - solution.apply(path.x, path.fixed)) * self.spread)
        return Fit(solution._replace(fixed=solution.fixed + shift), dual)

    def without_features(self) -> "Sample":
        """Drop the kept columns and the background, which leaves the covariates."""
        self.path, self.share = (
            type(self.path)(self.path.x[:, :0], self.path.y, self.path.fixed),
            None,
        )
        return self

    def weights(self, fit: Fit) -> Weights:
        (columns, slopes, fixed), background = fit.solution, self.inputs.background
        per_unit = self.to_basis @ fixed[1:]
        covariates, components = np.split(per_unit, [len(per_unit) - len(self.variances)])
        dual = self.loadings @ components
        if fit.dual is not None:
            dual += background.spectrum.vectors @ fit.dual / background.spectrum.n_features
        return Weights(
            float(fixed[0]),
            self.kept[columns],
            slopes * self.factors[columns],
            self.means[columns],
            covariates,
            background.weights(dual) if dual.any() else None,
        )


class Fold:
    """A sample with the rows that it has not seen. It keeps no n x n matrix."""

    def __init__(self, sample: Sample, rows: NDArray, y: NDArray, covariates: NDArray) -> None:
        self.sample, self.y, background = sample, y, sample.inputs.background
        self.x = sample.scaled(rows)
        components = np.empty((len(rows), 0))
        if sample.share is not None:
            across = background.across(rows)
            components = across @ sample.loadings
            self.kinship = across @ background.spectrum.vectors / background.spectrum.n_features
        elif sample.variances.size:
            components = background.across(rows, sample.loadings)
        self.fixed = sample._in_basis(np.column_stack([covariates, components]))
        del sample.inputs

    def predictions(self, penalty: float, blends: Sequence[float]) -> Iterator[NDArray]:
        for solution, dual in self.sample.fits(penalty, blends):
            yield solution.apply(self.x, self.fixed) + (0 if dual is None else self.kinship @ dual)
