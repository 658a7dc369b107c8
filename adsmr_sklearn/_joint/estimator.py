"""What all estimators with a screen share: the selector, the fitted state and prediction."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from scipy import special
from sklearn import metrics
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin, clone, is_classifier
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._selectors.base import BaseScreener
from .._utils.checks import draw_seed
from .training import Training, read_training

if TYPE_CHECKING:
    from typing_extensions import Self

FORMAT_VERSION = 2  # of a fitted estimator's pickled state
CLASS_WEIGHT_DOC = """\
class_weight : dict or "balanced", optional
        A factor on the sample weights of each class. "balanced" gives all classes the same total,
        so the probabilities are those of a population in which they are equally common."""


class ScreenedEstimator(BaseEstimator):
    selector: Any
    n_jobs: int | None
    random_state: Any
    verbose: int

    def _default_selector(self) -> Any:
        raise NotImplementedError

    def set_params(self, **params: Any) -> "Self":
        """Set parameters. Those such as ``selector__alpha_m`` work on the default selector too."""
        nested = any(name.startswith("selector__") for name in params)
        if nested and params.get("selector", self.selector) is None:
            params["selector"] = self._default_selector()
        return super().set_params(**params)

    def _make_selector(self) -> Any:
        selector = self._default_selector() if self.selector is None else self.selector
        if not isinstance(selector, BaseScreener):
            raise ValueError(
                "selector must be one of this package, such as AdSMRSelector(); got "
                f"{type(selector).__name__}."
            )
        selector = clone(selector)
        if selector.random_state is None:
            selector.set_params(random_state=draw_seed(self.random_state))
        return selector.set_params(
            n_jobs=self.n_jobs if selector.n_jobs is None else selector.n_jobs,
            verbose=selector.verbose or self.verbose,
        )

    def _read(self, X: Any, y: Any, sample_weight: Any, **variables: Any) -> Training:
        class_weight = getattr(self, "class_weight", None)
        return read_training(X, y, sample_weight, class_weight, is_classifier(self), **variables)

    def _store(self, selector: Any, data: Training, **fitted: Any) -> None:
        fitted |= {} if data.classes is None else {"classes_": data.classes}
        fitted |= {"selector_": selector, "_format_version": FORMAT_VERSION}
        shared = ("n_features_in_", "feature_names_in_")
        fitted |= {name: getattr(selector, name) for name in shared if hasattr(selector, name)}
        # One update, so that a fit which fails leaves the estimator as it was.
        self.__dict__ = {k: v for k, v in vars(self).items() if k not in shared} | fitted

    def _linear_predictor(self, X: Any, covariates: Any) -> NDArray:
        """Return (n, k). The public coefficients count, also if a user has changed them."""
        check_is_fitted(self)
        names = {"coef_", "background_coef_", "covariate_coef_"} & vars(self).keys()
        public = {name[:-1]: np.atleast_2d(getattr(self, name)) for name in names}
        predictor = replace(self._predictor, intercept=np.atleast_1d(self.intercept_), **public)
        return predictor.predict(X, covariates, self.selector_, self)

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
    """From `decision_function`: the log odds of the second class, or a column for each class."""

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
