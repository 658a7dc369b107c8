"""What the two screened Lassos share."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from sklearn.base import is_classifier
from sklearn.model_selection import PredefinedSplit, check_cv

from ..._data.containers import count_rows
from ..._selectors.selectors import AdSMRSelector
from ..._utils.checks import check_switch, is_integer
from ..estimator import FORMAT_VERSION, ScreenedEstimator
from ..folds import make_folds
from ..predictor import LinearPredictor
from ..training import Training
from .paths import Path
from .tuning import tune_lasso

if TYPE_CHECKING:
    from typing_extensions import Self


@dataclass(repr=False, eq=False)
class ScreenedCV(ScreenedEstimator):
    selector: Any = None
    _: KW_ONLY
    cv: Any = 5
    relax: bool = True
    n_jobs: int | None = None
    random_state: Any = None
    verbose: int = 0

    _path: ClassVar[type[Path]]

    def _default_selector(self) -> Any:
        # Where signal is dense, as among relatives, the limit of half the features costs accuracy.
        return AdSMRSelector(max_features=None)

    def fit(
        self,
        X: Any,
        y: Any,
        covariates: Any = None,
        strata: Any = None,
        groups: Any = None,
        sample_weight: Any = None,
        subjects: Any = None,
    ) -> "Self":
        """Screen each fold and all samples, choose the penalty, and fit.

        Parameters
        ----------
        X : matrix of shape (n_samples, n_features)
            Any kind that the selectors take. A missing value counts as its column's mean.
        y : array-like of shape (n_samples,)
            The target.
        covariates : array-like or DataFrame with n_samples rows, optional
            Variables that the screen adjusts for, and that are not penalised.
        strata : array-like of shape (n_samples,), optional
            Groups for the screen alone. To predict from them, make them a covariate too.
        groups : array-like of shape (n_samples,), optional
            Labels whose rows stay in one fold, under an integer `cv` or one such as `GroupKFold`.
            They play no part in the screen.
        sample_weight : array-like of shape (n_samples,), optional
            Each row's precision, which weighs its loss; only their ratios matter. A 0 drops the
            row, from the screen too. The screen gives all other rows the same weight.
        subjects : array-like of shape (n_samples,), optional
            Labels, where several rows come from one person or animal. The screen respects them,
            and so do the folds if there are no `groups`. If y is the same in a subject's rows, the
            model is fitted to their means.

        Returns
        -------
        self
        """
        check_switch("relax", self.relax)
        selector = self._make_selector()
        labels = {"strata": strata, "groups": groups, "subjects": subjects}
        data = self._read(X, y, sample_weight, covariates=covariates, **labels)
        splits = self._splits(data)
        tuned = tune_lasso(selector, data, splits, self._path, self.relax, self.n_jobs)
        predictor = tuned.solver.predictor(tuned.penalty, tuned.blend)
        self._store(
            tuned.solver.problem.selector,
            data,
            coef_=predictor.coef[0],
            background_coef_=predictor.background_coef[0],
            intercept_=float(predictor.intercept[0]),
            covariate_coef_=predictor.covariate_coef[0],
            alpha_=tuned.penalty,
            blend_=tuned.blend,
            cv_results_=tuned.results,
            _predictor=predictor,
        )
        return self

    def _splits(self, data: Training) -> list:
        """Return the folds, as places among the rows that have a weight."""
        groups = data.group_codes()
        if groups is not None and groups.any() and (self.cv is None or is_integer(self.cv)):
            return make_folds(
                data.y, groups, 5 if self.cv is None else self.cv, is_classifier(self)
            )
        cv = check_cv(self.cv, data.y, classifier=is_classifier(self))
        numbered = isinstance(self.cv, Iterable | PredefinedSplit)  # by all rows of X
        if data.rows is None or not numbered:
            return list(cv.split(np.empty((len(data.y), 0)), data.y, groups))
        every = np.arange(count_rows(data.X))
        pairs = ([np.flatnonzero(np.isin(data.rows, every[x])) for x in p] for p in cv.split())
        return [pair for pair in pairs if pair[1].size]

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state.get("_format_version") == 1:  # the predictor's parts were attributes
            public = "coef_", "background_coef_", "intercept_", "covariate_coef_"
            private = "_means", "_covariate_means", "_encodings"
            parts: list = [*(np.array([state[x]]) for x in public), *map(state.get, private)]
            parts += [state["_adjusted_coef"][None], None]
            gone = (*private, "_adjusted", "_adjusted_coef", "_elsewhere", "_limit")
            state = {name: value for name, value in state.items() if name not in gone}
            state |= {"_predictor": LinearPredictor(*parts), "_format_version": FORMAT_VERSION}
        super().__setstate__(state)
