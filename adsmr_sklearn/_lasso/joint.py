"""The Lasso on the kept features, with an honest held-out score.

Features that were kept for fitting y look better than they are, so every fold that tunes
or scores the Lasso is screened afresh.
"""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn import metrics
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression, lasso_path
from sklearn.model_selection import KFold, StratifiedKFold

from .._data.columns import Columns
from .._engine.background import Background
from .._engine.runner import Runner
from .._models.design import make_design, orthonormal
from .._models.target import inverse_normal
from .._warnings import warn

MAX_FEATURES = 20_000
N_FOLDS = 5
MIN_PER_CLASS = 10
_PENALTIES = np.geomspace(1, 0.02, 16)  # in units of the correlation with y
_UNPENALISED = 100.0  # a covariate scaled up this much is hardly shrunk


@dataclass(frozen=True)
class JointModel:
    coefficients: NDArray  # (n_features,) per unit of the feature; 0 outside the model
    penalty: float
    metric: str
    score: float
    baseline: float  # the score of the covariates alone
    n_held_out: int


@dataclass(frozen=True)
class LassoProblem:
    X: Any
    y: NDArray
    covariates: NDArray  # (n, q) standardised; no intercept
    binary: bool

    def path(self, train: NDArray, kept: NDArray, penalties: NDArray) -> tuple[NDArray, NDArray]:
        """Fit on `train`. Return coefficients (kept, penalties), and predictions for all rows."""
        x = np.array(self.X[:, kept], dtype=np.float64)
        present = ~np.isnan(x)
        x -= np.nansum(x[train], axis=0) / np.maximum(present[train].sum(axis=0), 1)
        x[~present] = 0
        scale = x[train].std(axis=0)
        scale[scale == 0] = 1
        x /= scale
        coefficients, predictions = (self._logistic if self.binary else self._linear)(
            x, train, penalties
        )
        return coefficients / scale[:, None], predictions

    def _linear(self, x: NDArray, train: NDArray, penalties: NDArray) -> tuple[NDArray, NDArray]:
        fixed = np.column_stack([np.ones(len(x)), self.covariates])
        solver = np.linalg.pinv(fixed[train])
        x -= fixed @ (solver @ x[train])
        base = fixed @ (solver @ self.y[train])
        rest = (self.y - base)[train]
        coefficients = lasso_path(x[train], rest, alphas=penalties * rest.std(), tol=1e-3)[1]
        return coefficients, base[:, None] + x @ coefficients

    def _logistic(self, x: NDArray, train: NDArray, penalties: NDArray) -> tuple[NDArray, NDArray]:
        both, y = np.hstack([x, self.covariates * _UNPENALISED]), self.y[train]
        models = [
            l1_logistic(C=1 / (penalty * y.std() * len(y)), intercept_scaling=_UNPENALISED).fit(
                both[train], y
            )
            for penalty in penalties
        ]
        coefficients = np.column_stack([model.coef_[0, : x.shape[1]] for model in models])
        return coefficients, np.column_stack([model.predict_proba(both)[:, 1] for model in models])

    def folds(self, rows: NDArray, seed: int) -> list[tuple[NDArray, NDArray]]:
        splitter = (StratifiedKFold if self.binary else KFold)(
            N_FOLDS, shuffle=True, random_state=seed % 2**32
        )
        return [(rows[a], rows[b]) for a, b in splitter.split(rows, self.y[rows])]


def l1_logistic(**options: Any) -> LogisticRegression:
    # scikit-learn 1.8 replaced `penalty` by `l1_ratio`.
    old = LogisticRegression().get_params().get("penalty") == "l2"
    l1 = {"penalty": "l1"} if old else {"l1_ratio": 1.0}
    return LogisticRegression(solver="liblinear", random_state=0, **l1, **options)


def check_joint_model(y: NDArray, test: str) -> None:
    if test == "anova":
        raise ValueError(
            "--lasso needs a quantity or two classes, and this trait has more classes."
        )
    smallest = np.unique(y, return_counts=True)[1].min() if test == "logistic" else len(y) // 2
    if smallest < MIN_PER_CLASS:
        raise ValueError(
            f"--lasso needs {2 * MIN_PER_CLASS} samples, with {MIN_PER_CLASS} in each class, "
            "to tune and score it. Leave the flag out."
        )


def _top(selector: Any) -> NDArray:
    return np.flatnonzero(selector.support_ & (selector.result_.rank <= MAX_FEATURES))


def fit_joint_model(selector: Any, X: Any, y: NDArray, covariates: Any) -> JointModel:
    """Tune on four fifths of the samples, score on the rest, and refit on all."""
    design = make_design(len(y), covariates)
    if selector.n_pcs:  # they know nothing of y, so all samples may share them
        components = Background(Columns.of(X).background(), Runner()).components(selector.n_pcs)[1]
        design = design.with_term("PCs", components)
    y = inverse_normal(y) if selector.rank_transform and selector.test_ == "linear" else y
    fixed = orthonormal(design.matrix()) * np.sqrt(len(y))
    problem = LassoProblem(X, y, fixed, selector.test_ == "logistic")
    if selector.support_.sum() > MAX_FEATURES:
        warn(f"The Lasso took only the top {MAX_FEATURES:,} of the kept features.")

    def predictions(train: NDArray, penalties: NDArray) -> NDArray:
        fresh = clone(selector).set_params(n_pcs=0, min_features=1)
        fresh.fit(X[train], y[train], covariates=fixed[train])
        return problem.path(train, _top(fresh), penalties)[1]

    loss = metrics.log_loss if problem.binary else metrics.mean_squared_error
    score = metrics.roc_auc_score if problem.binary else metrics.r2_score
    everyone, coefficients = np.arange(len(y)), np.zeros(X.shape[1])
    train, test = problem.folds(everyone, selector.random_state)[0]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the folds would repeat the warnings of the main fit
        losses = np.zeros(len(_PENALTIES))
        for inner, check in problem.folds(train, selector.random_state):
            losses += [loss(y[check], column) for column in predictions(inner, _PENALTIES)[check].T]
        # The first penalty admits no feature, and so gives the baseline.
        path = _PENALTIES[: losses.argmin() + 1]
        held_out = predictions(train, path)[test]
    if (kept := _top(selector)).size:
        coefficients[kept] = problem.path(everyone, kept, path)[0][:, -1]
    baseline, final = (float(score(y[test], held_out[:, i])) for i in (0, -1))
    metric = "AUC" if problem.binary else "R2"
    return JointModel(coefficients, float(path[-1]), metric, final, baseline, len(test))
