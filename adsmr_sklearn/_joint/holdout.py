"""A joint model with an honest score: tuned on four fifths, scored on the rest, fitted on all."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn import metrics
from sklearn.base import clone
from sklearn.model_selection import KFold, StratifiedKFold

from .._models.target import inverse_normal
from .._selectors.inputs import Inputs
from .._utils.warnings import ScreeningWarning
from .lasso.paths import LinearPath, LogisticPath
from .lasso.solver import Solver
from .lasso.tuning import tune_lasso
from .predictor import LinearPredictor
from .problem import Covariates, Problem

N_FOLDS = 5
MIN_PER_CLASS = 10


@dataclass(frozen=True)
class JointModel:
    predictor: LinearPredictor
    penalty: float  # in units of the correlation with y
    metric: str
    score: float
    baseline: float  # the score of the covariates alone
    n_held_out: int


def check_joint_model(y: NDArray, test: str) -> None:
    if test not in ("linear", "logistic"):
        raise ValueError(
            "--lasso needs a quantity or two classes, and this trait has more classes."
        )
    smallest = np.unique(y, return_counts=True)[1].min() if test == "logistic" else len(y) // 2
    if smallest < MIN_PER_CLASS:
        raise ValueError(
            f"--lasso needs {2 * MIN_PER_CLASS} samples, with {MIN_PER_CLASS} in each class, "
            "to tune and score it. Leave the flag out."
        )


def fit_joint_model(
    selector: Any, inputs: Inputs, X: Any, y: NDArray, covariates: pd.DataFrame, binary: bool
) -> JointModel:
    """`selector` was fitted to `inputs`, which are the other arguments."""
    y = inverse_normal(y) if selector.rank_transform and not binary else y
    seed = selector.random_state % 2**32
    cv = (StratifiedKFold if binary else KFold)(N_FOLDS, shuffle=True, random_state=seed)
    path = LogisticPath if binary and not selector.mixed else LinearPath
    score = metrics.roc_auc_score if binary else metrics.r2_score
    train, test = next(cv.split(y, y))
    # Encoded on all rows: a level that only the held-out samples have is known, and has no effect.
    encoded = Covariates.of(inputs, covariates)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ScreeningWarning)  # they would repeat the main screen's
        fresh, splits = clone(selector).set_params(min_features=1), [*cv.split(train, y[train])]
        training = X[train], y[train], encoded.values[train], None
        solver, limit, _, penalty, blend = tune_lasso(
            fresh, *training, splits, path, True, fresh.n_jobs
        )

    def held_out(predictor: LinearPredictor) -> float:
        fitted = solver.problem.selector
        guess = predictor.predict(X[test], encoded.values[test], fitted, fitted)
        return float(score(y[test], guess[:, 0]))

    with_features = held_out(solver.predictor(penalty, blend))
    solver.drop_features()
    baseline = held_out(solver.predictor(np.inf, 1.0))
    final = Solver(Problem(selector, inputs, y, encoded), path, limit).predictor(penalty, blend)
    metric = "AUC" if binary else "R2"
    return JointModel(final, penalty / float(y.std()), metric, with_features, baseline, len(test))
