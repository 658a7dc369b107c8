"""`Kinship`: what all columns together say of the samples' ancestry and kinship."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from .._data.columns import Columns
from .._engine.cache import Arrays
from .._engine.runner import Runner
from .._engine.tasks import MapJob, SumJob
from .._utils.flag_names import setting
from .._utils.threads import single_threaded_blas
from . import products
from .krylov import Subspace, estimate_density
from .partial import Operator, PartialSpectrum
from .products import GramJob, GramProductJob, precision
from .reml import Density
from .spectrum import FullSpectrum, Scaling, Spectrum

EXACT, ITERATIVE = METHODS = "exact", "iterative"
ITERATIVE_FROM = 5001  # samples, unless the user chooses
MAX_SAMPLES = 15_000  # of the exact model; four n x n matrices then take 7 GB
RANK = 300  # eigenvectors of the iterative model, at most
EXACT_MAX_SAMPLES = 4000
_KRYLOV_PASSES = 8


def choose_method(mixed: bool | str, n_samples: int) -> str:
    if mixed == EXACT:
        fix = f"Use {setting('mixed', True)}, which takes any number."
        check_sample_count(n_samples, setting("mixed", EXACT), fix)
    return str(mixed) if mixed in METHODS else EXACT if n_samples < ITERATIVE_FROM else ITERATIVE


def check_sample_count(n_samples: int, model: str, fix: str) -> None:
    if n_samples > MAX_SAMPLES:
        raise ValueError(
            f"X has {n_samples:,} samples, and the limit of {model} is {MAX_SAMPLES:,}, because it "
            f"stores n x n matrices. {fix}"
        )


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
            values, vectors = linalg.eigh(matrix, overwrite_a=True, driver="evd")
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
        job = self._job(SumJob, 0, products.diagonal_of)
        total = self.runner.result(self.columns, job, "Kinship")
        n_varying = round(total.mean())
        return total / max(n_varying, 1), n_varying

    def applied(self, rows: NDArray) -> NDArray:
        """Return `rows` (k, n) times K."""
        if self.method == EXACT:
            return self.spectrum.transpose(self.spectrum.rotate(rows) * self.spectrum.values)
        return self.product(rows.T, "Background").T / max(self.diagonal[1], 1)

    def product(self, vectors: NDArray, label: str) -> NDArray:
        """Return Z Z' `vectors` (n, k)."""
        return self.runner.result(self.columns, GramProductJob(self.columns.shape, vectors), label)

    def _job(self, kind: type[MapJob], k: float, function: Callable, *arguments: Any) -> MapJob:
        """Make a job of a product of Z with k vectors."""
        (n, m), cost = self.columns.shape, 4.0 * k + 100
        work = partial(function, *arguments, precision(n, m))
        return kind(work, max(16, min(2048, 2**22 // n)), n * cost)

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
        k = len(rows) / 4 if vectors is None else vectors.shape[1]
        job = self._job(SumJob, k, products.across_rows, self.columns.rows, rows, vectors)
        return self.runner.result(self.columns.with_rows(None), job, "Held-out samples")

    def weights(self, vectors: NDArray) -> tuple[NDArray, NDArray]:
        """Return w (k, m) and the means, for which (X - means) w' = Z Z' `vectors` (n, k)."""
        dots, means, factors = self.dots(vectors, "Weights")
        dots *= factors
        return dots, means

    def dots(self, vectors: NDArray, label: str) -> tuple[NDArray, NDArray, NDArray]:
        """Return `vectors`' Z as (k, m), and the means and factors that standardise the columns."""
        job = self._job(MapJob, vectors.shape[1], products.dots_of, vectors)
        rows = np.empty((vectors.shape[1] + 2, self.columns.shape[1]))
        for where, part in self.runner.run(self.columns, job, label):  # a join would need a copy
            rows[:, where] = part
        return rows[:-2], rows[-2].copy(), rows[-1].copy()

    def times(self, effects: NDArray) -> NDArray:
        """Return Z `effects`' (n, k)."""
        numbered = replace(self.columns, labels=np.arange(self.columns.shape[1]))
        job = self._job(SumJob, len(effects), products.times_effects, effects.T)
        return self.runner.result(numbered, job, "Draws")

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
        basis = images = np.empty((n_samples, 0))
        for i in range(_KRYLOV_PASSES):
            with single_threaded_blas():
                both = linalg.qr(np.hstack([basis, product]), mode="economic")[0]
            fresh = both[:, basis.shape[1] :]
            product = self.product(fresh, f"Components {i + 1}/{_KRYLOV_PASSES}")
            basis, images = np.hstack([basis, fresh]), np.hstack([images, product])
        with single_threaded_blas():
            values, rotation = linalg.eigh(basis.T @ images)
            return {"values": values[-n_pcs:], "vectors": basis @ rotation[:, -n_pcs:]}
