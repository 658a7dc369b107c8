"""A joint model with an honest score: fitted to four fifths and scored on the rest, then to all."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn import metrics
from sklearn.base import clone

from ..._data.variables import QUANTITY
from ..._joint.bayes.inference import fit_bayes, outcomes_of
from ..._joint.bayes.posterior import Posterior, Settings
from ..._joint.estimator import probabilities
from ..._joint.folds import make_folds
from ..._joint.lasso.paths import LinearPath, LogisticPath
from ..._joint.lasso.solver import Solver
from ..._joint.lasso.tuning import tune_lasso
from ..._joint.predictor import LinearPredictor
from ..._joint.problem import Covariates, JointProblem
from ..._joint.training import screened_problem
from ..._models.target import inverse_normal
from ..._selectors.arguments import FitArguments
from ..._selectors.study import Study
from ..._utils.warnings import held

N_FOLDS = 5
MIN_PER_CLASS = 10


@dataclass(frozen=True)
class JointModel:
    predictor: LinearPredictor
    metric: str
    score: float
    baseline: float  # the score of the covariates alone
    truth: NDArray  # of the held-out samples
    guesses: NDArray  # for them; of the Bayesian classifier, each class's probability
    penalty: float | None = None  # the Lasso's, in units of the correlation with y
    posteriors: list[Posterior] = field(default_factory=list)  # the Bayesian model's


def check_joint_model(y: NDArray, kind: str, flag: str) -> None:
    smallest = len(y) // 2 if kind == QUANTITY else np.unique(y, return_counts=True)[1].min()
    if smallest < MIN_PER_CLASS:
        raise ValueError(
            f"{flag} needs {2 * MIN_PER_CLASS} samples, with {MIN_PER_CLASS} in each class, "
            "to tune and score it. Leave the flag out."
        )


class HoldOut:
    def __init__(self, study: Study, y: NDArray, classify: bool) -> None:
        selector, (classes, codes) = study.selector, np.unique(y, return_inverse=True)
        y = codes * 1.0 if classify else inverse_normal(y) if selector.rank_transform else y
        self.seed, self.classify = selector.random_state, classify
        # Encoded on all rows: a level that only held-out samples have is known, and has no effect.
        encoded = Covariates.of(study)
        self.problem = JointProblem(study, y, encoded)
        self.selector = clone(selector).set_params(min_features=1)
        train, test = make_folds(y, study.subjects, N_FOLDS, classify, self.seed)[0]
        subjects = None if study.subjects is None else pd.DataFrame(study.subjects)
        if len(np.unique(y[test])) < 2:
            raise ValueError("The held-out subjects all have the same trait. Use more subjects.")
        X, frame = study.columns.matrix, pd.DataFrame(encoded.values)
        known = classes if classify else None
        self.train = FitArguments(X, y, frame, subjects=subjects, classes=known).take(train)
        self.X, self.y, self.covariates = X[test], y[test], encoded.values[test]

    def _predict(self, predictor: LinearPredictor, selector: Any) -> NDArray:
        return predictor.predict(self.X, self.covariates, selector, selector)

    def _scored(self, final: LinearPredictor, guesses: NDArray, plain: NDArray) -> JointModel:
        def score(values: NDArray) -> float:
            if values.shape[1] > 1:
                return float(np.mean(values.argmax(axis=1) == self.y))
            measure = metrics.roc_auc_score if self.classify else metrics.r2_score
            return float(measure(self.y, values[:, 0]))

        metric = "accuracy" if guesses.shape[1] > 1 else "AUC" if self.classify else "R2"
        return JointModel(final, metric, score(guesses), score(plain), self.y, guesses[:, 0])

    def lasso(self) -> JointModel:
        path = LogisticPath if self.classify and not self.selector.mixed else LinearPath
        groups = self.train.group_codes()
        splits = make_folds(self.train.y, groups, N_FOLDS, self.classify, self.seed)
        with held():  # its warnings would repeat the main screen's
            tuned = tune_lasso(self.selector, self.train, splits, path, True, self.selector.n_jobs)
        solver, limit, _, penalty, blend, _ = tuned
        guesses = self._predict(solver.predictor(penalty, blend), solver.problem.selector)
        solver.drop_features()
        plain = self._predict(solver.predictor(np.inf, 1.0), solver.problem.selector)
        final = Solver(self.problem, path, limit).predictor(penalty, blend)
        scored = self._scored(final, guesses, plain)
        return replace(scored, penalty=penalty / float(self.problem.y.std()))

    def bayes(self, n_sweeps: int | None) -> JointModel:
        settings = Settings(n_sweeps, 2, self.seed, self.selector.n_jobs, self.selector.verbose)
        problem = screened_problem(self.selector, self.train)
        guesses = self._predict(fit_bayes(problem, settings, self.classify)[0], self.selector)
        plain = self._predict(_without_features(problem, self.classify), self.selector)
        del problem  # with its n x n matrices
        final, posteriors, _ = fit_bayes(self.problem, settings, self.classify)
        scored = replace(self._scored(final, guesses, plain), posteriors=posteriors)
        return replace(scored, guesses=probabilities(guesses)) if self.classify else scored


def _without_features(problem: JointProblem, classify: bool) -> LinearPredictor:
    fixed = np.linalg.lstsq(problem.fixed, outcomes_of(problem.y, classify).T, rcond=None)[0].T
    nothing, dual = np.empty((len(fixed), 0)), np.zeros((len(fixed), len(problem.y)))
    return problem.predictor(np.empty(0, np.intp), nothing, nothing[0], fixed, dual)
