"""Screen each fold afresh, and walk all folds down one path of penalties while that pays."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import joblib
import numpy as np
from numpy.typing import NDArray
from sklearn.base import clone

from ..._kinship.kinship import Kinship
from ..._selectors.arguments import FitArguments
from ..._selectors.study import Study
from ..._utils.flag_names import setting
from ..._utils.threads import count_threads, single_threaded_blas
from ..._utils.warnings import held, release, warn
from ..problem import Covariates, JointProblem
from .paths import Path
from .solver import STEP, Solver

MAX_VALUES = 2**30  # of the kept columns, over all folds: 4 GB
_GROWTH = 2  # the final model takes up to this many times the longest list of a fold
_PATIENCE = 6  # steps without a gain, for any blend
_MAX_STEPS = 85  # down to a millionth of the first penalty


class Fold:
    """A solver with the rows that it has not seen. It keeps no n x n matrix."""

    def __init__(self, solver: Solver, test: FitArguments, covariates: NDArray) -> None:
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
    cut: bool  # whether the screen's list was used


def tune_lasso(
    selector: Any,
    data: FitArguments,
    splits: list,
    path: type[Path],
    relax: bool,
    n_jobs: int | None,
    cuts: Sequence[bool] = (True,),
) -> Tuned:
    """The folds also choose among `cuts`, where False is no screen. `selector` is left as it is."""
    with held() as caught:
        study = (fitted := clone(selector))._fit(data, joint=True)
    converted = replace(data, X=study.columns.matrix)  # once, for all folds
    encoded = Covariates.of(study)
    room = MAX_VALUES // len(data.y) // (len(splits) + 1)

    def make_folds(train: NDArray, test: NDArray) -> list[Fold]:
        part = converted.take(train)
        own = encoded._replace(values=encoded.values[train])
        fold = clone(selector)._fit(part, joint=True)
        if patches := study.columns.patches:  # or one wild cell, held out, would be all of the loss
            fold = fold.with_columns(replace(fold.columns, patches=patches))
        problem = JointProblem(fold, part.y, own)
        held_out = converted.take(test), encoded.values[test]
        return [Fold(Solver(problem, path, room, cut), *held_out) for cut in cuts]

    def whole(study: Study, limit: int) -> Solver:
        return Solver(JointProblem(study, data.y, encoded), path, limit)

    with held():  # the folds' warnings would repeat those of all rows
        pairs = (make_folds(*map(np.arange(len(data.y)).__getitem__, pair)) for pair in splits)
        folds = list(zip(*pairs, strict=True))  # for each of the cuts
        # A screen overshoots now and then. A penalty that suits short lists would then overfit.
        limit = min(room, 10 + _GROWTH * max(len(fold.solver.kept) for fold in folds[0]))
        solver, blends = whole(study, limit), [1.0, 0.5, 0.0] if relax else [1.0]
        tables = [search(each, solver.path.largest_penalty, blends, n_jobs) for each in folds]
        winner = _least(np.array([table["mean_test_loss"].min() for table in tables]))
        del folds
        if not (cut := cuts[winner]):  # the selector then keeps all that the model can use
            m = len(study.adjusted)
            fitted.set_params(min_features=min(room, m))
            fitted.conditional &= m > room
            solver = whole(fitted._fit(data, joint=True), limit := room)
    release(caught, uses_list=cut)
    if cut and (n_kept := np.count_nonzero(fitted.support_ & ~study.adjusted)) > room:
        warn(
            f"The screen kept {n_kept:,} features, and the Lasso took the top {room:,}: more "
            f"would take over {4 * MAX_VALUES >> 30} GB in all folds. Set "
            f"{setting('max_features')}."
        )
    results = tables[winner]
    best = _least(results["mean_test_loss"])
    penalty, blend = float(results["alpha"][best]), float(results["blend"][best])
    return Tuned(solver, limit, results, penalty, blend, cut)


def _least(losses: NDArray) -> int:
    """Take the first of a tie: refits are the same for all penalties that choose one set."""
    return int(np.argmax(losses <= losses.min() * (1 + 1e-7)))


def search(
    folds: Sequence[Fold], largest: float, blends: Sequence[float], n_jobs: int | None
) -> dict[str, Any]:
    """Return the held-out loss of each penalty and blend, as `cv_results_` holds them."""
    # With a partial spectrum each round takes passes over X, so the rounds are long.
    least = _PATIENCE if any(fold.solver.partial for fold in folds) else 1
    largest = max(largest, *(fold.solver.path.largest_penalty for fold in folds))
    penalties = largest * STEP ** np.arange(_MAX_STEPS if largest else 1)
    table, stop = np.empty((len(folds), 0, len(blends))), _PATIENCE + 1
    n_jobs = count_threads(n_jobs, len(folds[0].solver.path.y))
    with joblib.Parallel(n_jobs, backend="threading") as parallel:
        while (done := table.shape[1]) < min(stop, len(penalties)):
            further = penalties[done : max(stop, done + least)]
            more = parallel(joblib.delayed(fold.losses)(further, blends) for fold in folds)
            table = np.concatenate([table, more], axis=1)
            stop = max(map(_least, table.mean(axis=0).T)) + _PATIENCE + 1
    flat = table.reshape(len(folds), -1)
    return {
        "alpha": np.repeat(penalties[: table.shape[1]], len(blends)),
        "blend": np.tile(blends, table.shape[1]),
        "mean_test_loss": flat.mean(axis=0),
        "std_test_loss": flat.std(axis=0),
        **{f"split{i}_test_loss": row for i, row in enumerate(flat)},
    }
