"""What all estimators with a screen share: the selector, the fitted state and prediction."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._selectors.base import BaseScreener
from .._utils.checks import draw_seed

if TYPE_CHECKING:
    from typing_extensions import Self

FORMAT_VERSION = 2  # of a fitted estimator's pickled state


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

    def _store(self, selector: Any, **fitted: Any) -> None:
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
