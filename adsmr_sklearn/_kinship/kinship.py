"""`Kinship`: what all columns together say of the samples' ancestry and kinship."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from .._data.columns import Columns
from .._engine.cache import Arrays
from .._engine.runner import Runner
from .._utils.threads import single_threaded_blas
from .krylov import Subspace, estimate_density
from .methods import EXACT, ITERATIVE, choose_method
from .partial import Operator, PartialSpectrum
from .products import AcrossJob, DiagonalJob, DotsJob, EffectsJob, GramJob, GramProductJob
from .reml import Density
from .spectrum import FullSpectrum, Scaling, Spectrum

RANK = 300  # eigenvectors of the iterative model, at most
EXACT_MAX_SAMPLES = 4000
_KRYLOV_PASSES = 8


class Kinship:
    """K = Z Z' / m, for the m standardised columns Z that vary. Each part is made once."""

    def __init__(self, columns: Columns, runner: Runner, method: str = EXACT) -> None:
        self.columns, self.runner, self.method = columns, runner.settled(), method
        self._components: dict[int, tuple[NDArray, NDArray]] = {}

    @classmethod
    def of(cls, features: Columns, runner: Runner, mixed: bool | str) -> "Kinship":
        return cls(features.for_kinship(), runner, choose_method(mixed, features.shape[0]))

    def algebra(self) -> AbstractContextManager:
        """Use one thread, whose rounding is the same everywhere, while that costs little."""
        small = self.columns.shape[0] <= EXACT_MAX_SAMPLES or self.method == ITERATIVE
        return single_threaded_blas() if small else nullcontext()

    def relationships(self) -> tuple[NDArray, int]:
        """Return K, as its lower triangle, and m."""
        arrays = self.runner.cached([self.columns], "relationships", self._relationships)
        return arrays["matrix"], int(arrays["n_varying"])

    def _relationships(self) -> Arrays:
        shape = self.columns.shape
        total, n_varying = np.zeros((shape[0], shape[0]), order="F"), 0
        for _, (part, count) in self.runner.run(self.columns, GramJob(shape), "Relationships"):
            total += part
            n_varying += count
        total /= max(n_varying, 1)
        return {"matrix": total, "n_varying": np.array(n_varying)}

    @cached_property
    def spectrum(self) -> FullSpectrum:
        matrix, n_varying = self.relationships()
        with self.algebra():
            values, vectors = linalg.eigh(
                matrix, overwrite_a=True, check_finite=False, driver="evd"
            )
        return FullSpectrum(np.maximum(values, 0), vectors, n_varying)

    def spectrum_for(
        self, outcomes: NDArray, fixed: NDArray, precisions: NDArray | None = None
    ) -> Spectrum:
        """Return one that is exact for `outcomes` (k, n), beside the `fixed` effects (n, q)."""
        precisions = np.ones(len(fixed)) if precisions is None else precisions
        if self.method == EXACT:
            spectrum = self.spectrum
            with self.algebra():
                return spectrum.weighted(precisions)
        start = self._unweighted if (precisions == 1).all() else self._start(precisions)
        return PartialSpectrum.of(*start, outcomes, fixed)

    @cached_property
    def _unweighted(self) -> tuple[Operator, Subspace]:
        return self._start(np.ones(self.columns.shape[0]))

    def _start(self, precisions: NDArray) -> tuple[Operator, Subspace]:
        """Make the parts of a partial spectrum that serve any outcome."""
        # No closure holds `self`, or a cycle would keep the large arrays from being freed.
        plain, (diagonal, m) = Kinship(self.columns, self.runner), self.diagonal
        # Not by `@`, whose rounding would depend on the threads of BLAS.
        trace, n = float(np.sum(diagonal * precisions)), int(np.count_nonzero(precisions))
        scaling = Scaling(precisions)

        def product(rows: NDArray, label: str) -> NDArray:
            images = plain.product(scaling.transpose(rows).T, label)
            images /= max(m, 1)
            return scaling.apply(images.T)

        def kept(key: object, compute: Callable[[], Any]) -> Arrays:
            with single_threaded_blas():
                settings = key, precisions, RANK
                return plain.runner.cached([plain.columns], settings, lambda: compute()._asdict())

        @cache
        def density(h2: float) -> Density:
            return Density(**kept(h2, lambda: estimate_density(product, top, trace, h2)))

        top = Subspace(**kept("leading", lambda: Subspace.leading(product, n, RANK)))
        return Operator(product, density, trace, scaling, m), top

    @cached_property
    def diagonal(self) -> tuple[NDArray, int]:
        """Return that of K, and m."""
        parts = self.runner.run(self.columns, DiagonalJob(self.columns.shape), "Kinship")
        total = sum((part for _, part in parts), np.zeros(()))
        n_varying = round(total.mean())
        return total / max(n_varying, 1), n_varying

    def applied(self, rows: NDArray) -> NDArray:
        """Return `rows` (k, n) times K."""
        if self.method == EXACT:
            return self.spectrum.transpose(self.spectrum.rotate(rows) * self.spectrum.values)
        return self.product(rows.T, "Background").T / max(self.diagonal[1], 1)

    def product(self, vectors: NDArray, label: str) -> NDArray:
        """Return Z Z' `vectors` (n, k)."""
        job, total = GramProductJob(self.columns.shape, vectors), np.zeros_like(vectors)
        for _, part in self.runner.run(self.columns, job, label):
            total += part
        return total

    def components(self, n_pcs: int) -> tuple[NDArray, NDArray]:
        """Return up to `n_pcs` leading eigenvalues of Z Z', and their unit vectors (n, n_pcs)."""
        if n_pcs not in self._components:
            if "spectrum" in vars(self):
                values = self.spectrum.values[-n_pcs:] * self.spectrum.n_features
                vectors = self.spectrum.vectors[:, -n_pcs:].copy()
            else:
                found = self.runner.cached([self.columns], n_pcs, lambda: self._leading(n_pcs))
                values, vectors = found["values"], found["vectors"]
            # Past the rank of X the vectors are arbitrary.
            real = np.flatnonzero(values > 1e-6 * values[-1])[::-1]
            self._components[n_pcs] = values[real], vectors[:, real]
        return self._components[n_pcs]

    def across(self, rows: NDArray, vectors: NDArray | None = None) -> NDArray:
        """Return Z_new Z', or that times `vectors`, for other `rows` of the same matrix."""
        columns = self.columns
        assert columns.rows is not None
        job = AcrossJob(
            columns.shape, np.empty((0, 0)) if vectors is None else vectors, columns.rows, rows
        )
        parts = self.runner.run(columns.with_rows(None), job, "Held-out samples")
        return sum((part.astype(np.float64) for _, part in parts), np.zeros(()))

    def weights(self, vectors: NDArray) -> tuple[NDArray, NDArray]:
        """Return w (k, m) and the means, for which (X - means) w' = Z Z' `vectors` (n, k)."""
        products, means, factors = self.dots(vectors, "Weights")
        products *= factors
        return products, means

    def dots(self, vectors: NDArray, label: str) -> tuple[NDArray, NDArray, NDArray]:
        """Return `vectors`' Z as (k, m), and the means and factors that standardise the columns."""
        job = DotsJob(self.columns.shape, vectors)
        rows = np.empty((vectors.shape[1] + 2, self.columns.shape[1]))
        for where, part in self.runner.run(self.columns, job, label):
            rows[:, where] = part
        return rows[:-2], rows[-2].copy(), rows[-1].copy()

    def times(self, effects: NDArray) -> tuple[NDArray, NDArray]:
        """Return Z `effects`' (n, k), and the factors that make them per unit of each column."""
        numbered = replace(self.columns, labels=np.arange(self.columns.shape[1]))
        job = EffectsJob(self.columns.shape, effects.T)
        sums, factors = zip(*(x for _, x in self.runner.run(numbered, job, "Draws")), strict=True)
        return np.sum(sums, axis=0), np.concatenate(factors)

    def _leading(self, n_pcs: int) -> Arrays:
        n_samples = self.columns.shape[0]
        if n_samples > EXACT_MAX_SAMPLES:
            return self._block_krylov(n_pcs)
        matrix, n_varying = self.relationships()
        with self.algebra():
            top = n_samples - n_pcs, n_samples - 1
            values, vectors = linalg.eigh(matrix, subset_by_index=top, overwrite_a=True)
        return {"values": values * n_varying, "vectors": vectors}

    def _block_krylov(self, n_pcs: int) -> Arrays:
        """Approximate the top of Z Z' from a few passes, without forming it."""
        n_samples = self.columns.shape[0]
        # A fixed start: the components depend on X alone.
        product = np.random.default_rng(0).standard_normal((n_samples, n_pcs + 10))
        basis = products = np.empty((n_samples, 0))
        for i in range(_KRYLOV_PASSES):
            with single_threaded_blas():
                both = linalg.qr(np.hstack([basis, product]), mode="economic")[0]
            fresh = both[:, basis.shape[1] :]
            product = self.product(fresh, f"Components {i + 1}/{_KRYLOV_PASSES}")
            basis, products = np.hstack([basis, fresh]), np.hstack([products, product])
        with single_threaded_blas():
            values, rotation = linalg.eigh(basis.T @ products)
            return {"values": values[-n_pcs:], "vectors": basis @ rotation[:, -n_pcs:]}
