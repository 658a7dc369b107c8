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
from .._warnings import ScreeningWarning
from .estimators import ScreenedLassoCV, ScreenedLogisticCV
from .sample import Sample
from .screened import encode_covariates

N_FOLDS = 5
MIN_PER_CLASS = 10


@dataclass(frozen=True)
class JointModel:
    coefficients: NDArray  # (n_features,) per unit of the feature; 0 outside the model
    background: NDArray  # (n_features,) the dense part
    elsewhere: NDArray | None  # the dense part instead, if it lies on other variants of the file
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
    kind = ScreenedLogisticCV if binary and not selector.mixed else ScreenedLassoCV
    model: Any = kind(clone(selector).set_params(min_features=1), cv=cv, n_jobs=selector.n_jobs)
    train, test = next(cv.split(y, y))
    # A level that only the held-out samples have is known, and has no effect.
    covariates = (
        pd.get_dummies(covariates, dtype=float, drop_first=True) if covariates.size else None
    )

    def rows(chosen: NDArray) -> Any:
        return None if covariates is None else covariates.iloc[chosen]

    def held_out() -> float:
        score = metrics.roc_auc_score if binary else metrics.r2_score
        return float(score(y[test], model._linear_predictor(X[test], rows(test))))

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ScreeningWarning)  # they would repeat the main screen's
        sample = model._fit(X[train], y[train], rows(train), None, None)
    score, penalty, blend = held_out(), model.alpha_, model.blend_
    vars(model).update(model._model(sample.without_features(), model._encodings, np.inf, 1.0))
    baseline = held_out()

    encodings, fixed = encode_covariates(inputs, covariates)
    sample = Sample(selector, inputs, y, fixed, model._path, model._limit)
    final = model._model(sample, encodings, penalty, blend)
    return JointModel(
        final["coef_"],
        final["background_coef_"],
        final["_elsewhere"] and final["_elsewhere"][0],
        penalty / float(y.std()),
        "AUC" if binary else "R2",
        score,
        baseline,
        len(test),
    )
