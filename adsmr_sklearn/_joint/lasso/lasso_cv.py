"""What the two screened Lassos share."""

from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import is_classifier
from sklearn.model_selection import check_cv

from ..._data.containers import as_matrix
from ..._selectors.selectors import AdSMRSelector
from ..._utils.checks import check_switch
from ..estimator import FORMAT_VERSION, ScreenedEstimator
from ..predictor import LinearPredictor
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

    def _read_target(self, y: Any, n_samples: int) -> tuple[NDArray, dict[str, Any]]:
        """Return y as floats, and the fitted attributes that describe it."""
        raise NotImplementedError

    def _default_selector(self) -> Any:
        # Where signal is dense, as among relatives, the limit of half the features costs accuracy.
        return AdSMRSelector(max_features=None)

    def fit(
        self, X: Any, y: Any, covariates: Any = None, strata: Any = None, groups: Any = None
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
            Labels for a `cv` such as `GroupKFold`.

        Returns
        -------
        self
        """
        check_switch("relax", self.relax)
        selector, n_samples = self._make_selector(), as_matrix(X).shape[0]
        values, described = self._read_target(y, n_samples)
        cv = check_cv(self.cv, values, classifier=is_classifier(self))
        splits = list(cv.split(np.empty((n_samples, 0)), values, groups))
        labelled = pd.Series(values, y.index) if isinstance(y, pd.Series) else values
        tuned = tune_lasso(
            selector, X, labelled, covariates, strata, splits, self._path, self.relax, self.n_jobs
        )
        predictor = tuned.solver.predictor(tuned.penalty, tuned.blend)
        self._store(
            tuned.solver.problem.selector,
            coef_=predictor.coef[0],
            background_coef_=predictor.background_coef[0],
            intercept_=float(predictor.intercept[0]),
            covariate_coef_=predictor.covariate_coef[0],
            alpha_=tuned.penalty,
            blend_=tuned.blend,
            cv_results_=tuned.results,
            _predictor=predictor,
            **described,
        )
        return self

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
