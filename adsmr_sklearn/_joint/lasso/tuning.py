"""Screen each fold afresh, and walk all folds down one path of penalties while that pays."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import joblib
import numpy as np
from numpy.typing import NDArray
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from ..._kinship.kinship import Kinship
from ..._utils.flag_names import setting
from ..._utils.threads import blas_threads, single_threaded_blas
from ..._utils.warnings import ScreeningWarning, warn
from ..problem import Covariates, Problem
from ..training import Training
from .paths import Path
from .solver import STEP, Solver, warn_unconverged

MAX_VALUES = 2**30  # of the kept columns, over all folds: 4 GB
_GROWTH = 2  # the final model takes up to this many times the longest list of a fold
_PATIENCE = 6  # steps without a gain, for any blend
_MAX_STEPS = 85  # down to a millionth of the first penalty


class Fold:
    """A solver with the rows that it has not seen. It keeps no n x n matrix."""

    def __init__(self, solver: Solver, test: Training, covariates: NDArray) -> None:
        problem, kinship = solver.problem, solver.problem.kinship
        rows = test.rows
        assert rows is not None
        self.solver, self.y, self.x = solver, test.y, solver.scaled(rows)
        self.weights = np.ones(len(rows)) if test.weights is None else test.weights
        components = np.empty((len(rows), 0))
        if solver.h2 is not None and not solver.partial:
            across = kinship.across(rows)
            components = across @ problem.loadings
            rotated = problem.spectrum.rotate(across) / problem.spectrum.n_features
            self.background = lambda duals: rotated @ duals
        elif problem.loadings.size:
            components = kinship.across(rows, problem.loadings)
        if solver.partial:
            plain, m = Kinship(kinship.columns, kinship.runner), solver.partial.n_features
            self.background = lambda duals: plain.across(rows, duals) / m
        self.fixed = problem.in_basis(np.column_stack([covariates, components]))
        del solver.problem

    def losses(self, penalties: NDArray, blends: Sequence[float]) -> NDArray:
        with single_threaded_blas():
            fits = self.solver.fits(penalties, blends)
            guesses = np.array([fit.solution.apply(self.x, self.fixed) for fit in fits])
            if self.solver.h2 is not None:
                guesses += self.background(np.transpose([fit.dual for fit in fits])).T
            losses = [self.solver.path.loss(self.y, guess, self.weights) for guess in guesses]
        return np.reshape(losses, (len(penalties), len(blends)))


class Tuned(NamedTuple):
    solver: Solver  # of all rows
    limit: int  # on its features
    results: dict[str, Any]
    penalty: float
    blend: float


def tune_lasso(
    selector: Any, data: Training, splits: list, path: type[Path], relax: bool, n_jobs: int | None
) -> Tuned:
    """`selector` is left as it is."""
    inputs = data.screen(fitted := clone(selector))
    data = replace(data, X=inputs.columns.matrix)  # converted once, for all folds
    encoded = Covariates.of(inputs, data.covariates)
    limit = MAX_VALUES // len(data.y) // (len(splits) + 1)
    if (n_kept := np.count_nonzero(fitted.support_ & ~inputs.adjusted)) > limit:
        warn(
            f"The screen kept {n_kept:,} features, and the Lasso took the top {limit:,}: more "
            f"would take over {4 * MAX_VALUES >> 30} GB in all folds. Set "
            f"{setting('max_features')}."
        )

    def make_fold(train: NDArray, test: NDArray) -> Fold:
        fresh, part = clone(selector), data.take(train)
        own = encoded._replace(values=encoded.values[train])
        problem = Problem(fresh, part.screen(fresh), part.y, own, part.weights)
        return Fold(Solver(problem, path, limit), data.take(test), encoded.values[test])

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ScreeningWarning)  # folds would repeat those above
        warnings.simplefilter("ignore", ConvergenceWarning)  # each path keeps track
        folds = [make_fold(*map(np.arange(len(data.y)).__getitem__, pair)) for pair in splits]
        # A screen overshoots now and then. A penalty that suits short lists would then overfit.
        limit = min(limit, 10 + int(_GROWTH * max(len(fold.solver.kept) for fold in folds)))
        solver = Solver(Problem(fitted, inputs, data.y, encoded, data.weights), path, limit)
        blends = [1.0, 0.5, 0.0] if relax else [1.0]
        results = search(folds, solver.path.largest_penalty, blends, n_jobs)
    best = results["mean_test_loss"].argmin()
    penalty, blend = float(results["alpha"][best]), float(results["blend"][best])
    # Further down the path, an inexact loss changes no choice.
    if any(max(fold.solver.path.unconverged, default=0) > penalty * STEP**1.5 for fold in folds):
        warn_unconverged("in some folds, so its penalty may not be the best")
    return Tuned(solver, limit, results, penalty, blend)


def search(
    folds: list[Fold], largest: float, blends: Sequence[float], n_jobs: int | None
) -> dict[str, Any]:
    """Return the held-out loss of each penalty and blend, as `cv_results_` holds them."""
    # With a partial spectrum each round takes passes over X, so the rounds are long.
    least = _PATIENCE if any(fold.solver.partial for fold in folds) else 1
    largest = max(largest, *(fold.solver.path.largest_penalty for fold in folds))
    penalties = largest * STEP ** np.arange(_MAX_STEPS if largest else 1)
    table, stop = np.empty((len(folds), 0, len(blends))), _PATIENCE + 1
    with joblib.Parallel(n_jobs or blas_threads(), backend="threading") as parallel:
        while (done := table.shape[1]) < min(stop, len(penalties)):
            further = penalties[done : max(stop, done + least)]
            more = parallel(joblib.delayed(fold.losses)(further, blends) for fold in folds)
            table = np.concatenate([table, more], axis=1)
            stop = int(table.mean(axis=0).argmin(axis=0).max()) + _PATIENCE + 1
    flat = table.reshape(len(folds), -1)
    return {
        "alpha": np.repeat(penalties[: table.shape[1]], len(blends)),
        "blend": np.tile(blends, table.shape[1]),
        "mean_test_loss": flat.mean(axis=0),
        "std_test_loss": flat.std(axis=0),
        **{f"split{i}_test_loss": row for i, row in enumerate(flat)},
    }
