"""What all estimators with a screen share: the selector, the fitted state and prediction."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special
from sklearn import metrics
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin, clone, is_classifier
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._selectors.arguments import FitArguments
from .._selectors.assumptions import without_copies
from .._selectors.base import BaseScreener, set_fitted
from .._selectors.docstrings import FEATURES_IN, FIT
from .._selectors.selectors import AdSMRSelector
from .._utils.annotations import Self
from .._utils.combinations import refuse
from .._utils.docs import fill_docs
from .._utils.migrations import migrate_estimator
from .._utils.parameters import check_parameters, draw_seed, is_on
from .._utils.warnings import warn
from .predictor import LinearPredictor
from .training import read_training

LAYOUTS = {
    "regression": """{parameters}

    {attributes}

    {notes}

    {example}, random_state=0)
    >>> NAME(random_state=0).fit(X[:400], y[:400]).score(X[400:], y[400:]) > 0.4
    True""",
    "classification": """{parameters}
    {class_weight}

    {attributes}
    classes_ : ndarray of shape (n_classes,)
        The labels, sorted.

    {notes}

    {example}, trait="case_control", random_state=0)
    >>> NAME(random_state=0).fit(X[:400], y[:400]).score(X[400:], y[400:]) > 0.65
    True""",
}
DOCS = {
    "predict": """Parameters
    ----------
    X : matrix of shape (n_samples, n_features)
        Genotype files are matched by variant and allele.
    covariates : array-like or DataFrame with n_samples rows, optional
        As in `fit`. If left out, they count as their training means, with a warning.""",
    "run": """n_jobs : int, optional
        Workers, also for a selector that names none.
    random_state : int, RandomState or Generator, optional
        Seeds the fit, and a selector that has no seed of its own.
    verbose : int, default=0
        If positive, show progress bars on stderr.""",
    "class_weight": """class_weight : dict or "balanced", optional
        A factor on the sample weights of each class. "balanced" gives all classes the same total,
        so the probabilities are those of a population in which they are equally common.""",
    "linear": """intercept_ : float
        The linear predictor where all features and covariates are 0.
    covariate_coef_ : ndarray
        One for each numeric covariate, and for each level of a category after the first seen.
    selector_ : selector
        The screen of all samples.
    adjustments_ : dict
        What its checks found, as for a selector.
    {features_in}""",
    "example": """Examples
    --------
    >>> from adsmr_sklearn import NAME
    >>> from adsmr_sklearn.datasets import make_gwas
    >>> X, y, causal = make_gwas(600, 1000, n_causal=3""",
    "features_in": FEATURES_IN,
} | FIT


class ScreenedEstimator(BaseEstimator):
    selector: Any
    n_jobs: int | None
    random_state: Any
    verbose: int

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(migrate_estimator(state))

    def _default_selector(self) -> Any:
        return AdSMRSelector(mixed=True)

    def set_params(self, **params: Any) -> Self:
        """Set parameters. Those such as ``selector__alpha_m`` work on the default selector too."""
        nested = any(name.startswith("selector__") for name in params)
        if nested and params.get("selector", self.selector) is None:
            params["selector"] = self._default_selector()
        return super().set_params(**params)

    def _make_selector(self) -> Any:
        check_parameters(**vars(self))
        selector = self._default_selector() if self.selector is None else self.selector
        if not isinstance(selector, BaseScreener):
            raise ValueError(
                "selector must be one of this package, such as AdSMRSelector(); got "
                f"{type(selector).__name__}."
            )
        several = selector.feature_groups is not None or is_on(selector.test_missing)
        refuse(joint=type(self).__name__, several=several, time=is_on(selector.time_ordered))
        selector = clone(selector)
        if selector.random_state is None and self.random_state is None and selector.memory:
            warn("memory has no effect without a fixed random_state. Set that to an integer.")
            selector.set_params(memory=None)
        if selector.random_state is None:
            selector.set_params(random_state=draw_seed(self.random_state))
        n_jobs = self.n_jobs if selector.n_jobs is None else selector.n_jobs
        return selector.set_params(n_jobs=n_jobs, verbose=selector.verbose or self.verbose)

    @fill_docs(**DOCS)
    def fit(
        self,
        X: Any,
        y: Any,
        covariates: Any = None,
        strata: Any = None,
        groups: Any = None,
        sample_weight: Any = None,
        subjects: Any = None,
    ) -> Self:
        """Screen the features, and fit the model.

        Parameters
        ----------
        {X}
            The target.
        {variables}
            The model does not see them: to predict from them, make them a covariate too.
        groups : array-like of shape (n_samples,), optional
            Labels whose rows stay in one fold, if the model has folds. Default: the `subjects`.
        sample_weight : array-like of shape (n_samples,), optional
            The precision of each row's error; only their ratios matter. A 0 drops the row, from
            the screen too. The screen gives all other rows the same weight.
        {subjects}

        {returns}
        """
        selector, labels = self._make_selector(), {"strata": strata, "subjects": subjects}
        data = self._read(X, y, sample_weight, covariates=covariates, groups=groups, **labels)
        data, dropped = without_copies(selector, data)
        self._fit(selector, data)
        self.adjustments_ = dropped | self.selector_.adjustments_
        return self

    def _read(self, X: Any, y: Any, sample_weight: Any, **variables: Any) -> FitArguments:
        class_weight = getattr(self, "class_weight", None)
        return read_training(X, y, sample_weight, class_weight, is_classifier(self), **variables)

    def _store(self, selector: Any, data: FitArguments, **fitted: Any) -> None:
        fitted |= {} if data.classes is None else {"classes_": data.classes}
        shared = {"n_features_in_", "feature_names_in_"} & vars(selector).keys()
        fitted |= {name: getattr(selector, name) for name in shared}
        set_fitted(self, fitted | {"selector_": selector})

    def _linear_predictor(self, X: Any, covariates: Any) -> NDArray:
        """Return (n, k)."""
        return self._current_predictor().predict(X, covariates, self.selector_, self)

    def _current_predictor(self) -> LinearPredictor:
        """The public coefficients count, also if a user has changed them."""
        check_is_fitted(self)
        names = {"coef_", "background_coef_", "covariate_coef_"} & vars(self).keys()
        public = {name[:-1]: np.atleast_2d(getattr(self, name)) for name in names}
        return replace(self._predictor, intercept=np.atleast_1d(self.intercept_), **public)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = True
        return tags


class Regressor(RegressorMixin):
    def score(self, X: Any, y: Any, sample_weight: Any = None, covariates: Any = None) -> float:
        """Return R² of `predict`, whose arguments these are."""
        return metrics.r2_score(y, self.predict(X, covariates), sample_weight=sample_weight)


class Classifier(ClassifierMixin):
    @fill_docs(**DOCS)
    def decision_function(self, X: Any, covariates: Any = None) -> NDArray:
        """Return the log odds of ``classes_[1]``, or a column of logits for each of more classes.

        {predict}
        """
        logits = self._linear_predictor(X, covariates)
        return logits[:, 0] if logits.shape[1] == 1 else logits

    def predict_proba(self, X: Any, covariates: Any = None) -> NDArray:
        """Return each class's probability, as (n_samples, n_classes). See `decision_function`."""
        return probabilities(self.decision_function(X, covariates))

    def predict(self, X: Any, covariates: Any = None) -> NDArray:
        """Return the likeliest class of each sample. See `decision_function`."""
        logits = self.decision_function(X, covariates)
        return self.classes_[(logits > 0).astype(int) if logits.ndim == 1 else logits.argmax(1)]

    def score(self, X: Any, y: Any, sample_weight: Any = None, covariates: Any = None) -> float:
        """Return the accuracy of `predict`, whose arguments these are."""
        return metrics.accuracy_score(y, self.predict(X, covariates), sample_weight=sample_weight)


def probabilities(logits: NDArray) -> NDArray:
    if logits.size == len(logits):
        return special.expit(np.outer(logits, [-1, 1]))
    return special.softmax(logits, axis=1)
