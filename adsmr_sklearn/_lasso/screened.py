"""What the two screened estimators share: tuning by folds that are each screened afresh."""

import warnings
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse
from sklearn.base import BaseEstimator, clone, is_classifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import check_cv
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._checks import check_switch, draw_seed
from .._data.columns import Columns
from .._data.containers import as_matrix, column_values
from .._data.variables import as_series, as_variables
from .._engine.runner import Runner
from .._engine.scoring import weighted_sum
from .._engine.threads import single_threaded_blas
from .._selectors.base import BaseScreener
from .._selectors.inputs import Inputs
from .._selectors.selectors import AdSMRSelector
from .._warnings import ScreeningWarning, warn
from .encoding import Encoding, Variables
from .paths import Path
from .sample import Fold, Sample
from .tuning import STEP, tune

if TYPE_CHECKING:
    from typing_extensions import Self

FORMAT_VERSION = 1  # of a fitted estimator's pickled state
_GROWTH = 2  # the final model takes up to this many times the longest list of a fold
MAX_VALUES = 2**30  # of the kept columns, over all folds: 4 GB


@dataclass(repr=False, eq=False)
class ScreenedCV(BaseEstimator):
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

    @staticmethod
    def _loss(y: NDArray, guess: NDArray) -> float:
        raise NotImplementedError

    def set_params(self, **params: Any) -> "Self":
        """Set parameters. Those such as ``selector__alpha_m`` work on the default selector too."""
        nested = any(name.startswith("selector__") for name in params)
        if nested and params.get("selector", self.selector) is None:
            params["selector"] = _default_selector()
        return super().set_params(**params)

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
        self._fit(X, y, covariates, strata, groups)
        return self

    def _fit(self, X: Any, y: Any, covariates: Any, strata: Any, groups: Any) -> Sample:
        check_switch("relax", self.relax)
        selector, matrix = self._make_selector(), as_matrix(X)
        matrix, n_samples = matrix.tocsc() if sparse.issparse(matrix) else matrix, matrix.shape[0]
        values, described = self._read_target(y, n_samples)
        cv = check_cv(self.cv, values, classifier=is_classifier(self))
        splits = list(cv.split(np.empty((n_samples, 0)), values, groups))
        limit = MAX_VALUES // n_samples // (len(splits) + 1)

        whole = clone(selector)
        labelled = pd.Series(values, y.index) if isinstance(y, pd.Series) else values
        inputs = whole._fit(X, labelled, covariates, strata)
        encodings, fixed = encode_covariates(inputs, covariates)
        if (n_kept := np.count_nonzero(whole.support_ & ~inputs.adjusted)) > limit:
            warn(
                f"The screen kept {n_kept:,} features, and the Lasso took the top {limit:,}: more "
                f"would take over {4 * MAX_VALUES >> 30} GB in all folds. Set max_features."
            )

        def make_fold(train: NDArray, test: NDArray) -> Fold:
            fresh, others = (
                clone(selector),
                (_rows(v, n_samples, train) for v in (covariates, strata)),
            )
            part = fresh._fit(matrix, values[train], *others, rows=train)
            sample = Sample(fresh, part, values[train], fixed[train], self._path, limit)
            return Fold(sample, test, values[test], fixed[test])

        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ScreeningWarning)  # folds would repeat those above
            warnings.simplefilter("ignore", ConvergenceWarning)
            folds = [make_fold(*map(np.arange(n_samples).__getitem__, pair)) for pair in splits]
            # A screen overshoots now and then. A penalty that suits short lists would then overfit.
            limit = min(limit, 10 + int(_GROWTH * max(len(fold.sample.kept) for fold in folds)))
            sample = Sample(whole, inputs, values, fixed, self._path, limit)
            blends = [1.0, 0.5, 0.0] if self.relax else [1.0]
            results = tune(folds, sample.path.largest_penalty, blends, self._loss, self.n_jobs)
        best = int(results["mean_test_loss"].argmin())
        model = self._model(sample, encodings, results["alpha"][best], results["blend"][best])
        self._store(whole, model | described | {"cv_results_": results, "_limit": limit})
        return sample

    def _make_selector(self) -> Any:
        selector = _default_selector() if self.selector is None else self.selector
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

    def _model(
        self, sample: Sample, encodings: tuple[Encoding, Encoding], penalty: float, blend: float
    ) -> dict[str, Any]:
        with single_threaded_blas(), warnings.catch_warnings():
            # The last tolerance is far below scikit-learn's, so a near miss does no harm.
            warnings.simplefilter("ignore", ConvergenceWarning)
            start = sample.path.largest_penalty
            while (start := start * STEP) > penalty:
                sample.path.solve(start)
            weights = sample.weights(sample.fits(penalty, [blend], 1e-9)[0])
        inputs, n_given = sample.inputs, sum(encodings[0].widths)
        coef, background, means = np.zeros((3, len(inputs.adjusted)))
        coef[weights.columns], means[weights.columns] = weights.slopes, weights.means
        origin = sample.origin[: len(weights.covariates)]
        elsewhere = weights.background  # on variants of the file that X does not show
        if weights.background and inputs.background.columns is inputs.screened:
            background[~inputs.adjusted], means[~inputs.adjusted] = weights.background
            elsewhere = None
        intercept = weights.centre - (coef + background) @ means - weights.covariates @ origin
        places = n_given + np.cumsum([0, *encodings[1].widths])
        for j, levels, place in zip(
            np.flatnonzero(inputs.adjusted), encodings[1].levels, places, strict=False
        ):
            coef[j] = weights.covariates[place] if levels is None else 0
        return {
            "coef_": coef,
            "background_coef_": background,
            "intercept_": float(intercept - (elsewhere[0] @ elsewhere[1] if elsewhere else 0)),
            "covariate_coef_": weights.covariates[:n_given],
            "alpha_": float(penalty),
            "blend_": float(blend),
            "_means": means,
            "_elsewhere": elsewhere,
            "_adjusted": np.flatnonzero(inputs.adjusted),
            "_adjusted_coef": weights.covariates[n_given:],
            "_covariate_means": origin[:n_given],
            "_encodings": encodings,
        }

    def _store(self, selector: Any, fitted: dict[str, Any]) -> None:
        fitted |= {"selector_": selector, "_format_version": FORMAT_VERSION}
        shared = ("n_features_in_", "feature_names_in_")
        fitted |= {name: getattr(selector, name) for name in shared if hasattr(selector, name)}
        # One update, so that a fit which fails leaves the estimator as it was.
        self.__dict__ = {k: v for k, v in vars(self).items() if k not in shared} | fitted

    def _linear_predictor(self, X: Any, covariates: Any) -> NDArray:
        check_is_fitted(self)
        state, runner = vars(self), Runner(self.n_jobs)
        weights = state["coef_"] + state["background_coef_"]
        weights[state["_adjusted"]] = 0
        used = np.flatnonzero(weights)
        needed = np.append(used, state["_adjusted"])
        X, places, flipped = state["selector_"]._line_up(X, needed, self)
        n_samples, split = X.shape[0], len(used)

        # w (2 - x) = 2 w - w x, where the file counts the other allele.
        weights, means, swapped = weights[used], state["_means"][used], flipped[:split]
        total = np.full(n_samples, state["intercept_"] + 2 * weights[swapped].sum())
        weights, means = np.where(swapped, -weights, weights), np.where(swapped, 2 - means, means)
        columns, order = Columns.of(X), np.argsort(places[:split])
        total += weighted_sum(columns.subset(places[order]), weights[order], means[order], runner)
        if state["_elsewhere"]:
            weights, means = state["_elsewhere"]
            total += weighted_sum(columns.background(), weights, means, runner)

        own = _columns_of(X, places[split:])
        own = [(j, 2 - x if flip else x) for (j, x), flip in zip(own, flipped[split:], strict=True)]
        total += state["_encodings"][1].apply(own, n_samples) @ state["_adjusted_coef"]
        if covariates is None and state["_encodings"][0].labels:
            warn("No covariates were given, so they count as their training means.")
            return total + state["_covariate_means"] @ state["covariate_coef_"]
        given = [] if covariates is None else as_variables(covariates, "covariates", n_samples)
        return total + state["_encodings"][0].apply(given, n_samples) @ state["covariate_coef_"]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = True
        return tags


def _default_selector() -> AdSMRSelector:
    # Where signal is dense, as among relatives, the limit of half the features costs accuracy.
    return AdSMRSelector(max_features=None)


def encode_covariates(inputs: Inputs, covariates: Any) -> tuple[tuple[Encoding, Encoding], NDArray]:
    """Turn the covariates, and then those among the columns of X, into numbers."""
    n_samples = inputs.columns.shape[0]
    given = [] if covariates is None else as_variables(covariates, "covariates", n_samples)
    own = _columns_of(inputs.columns.matrix, np.flatnonzero(inputs.adjusted))
    first, second = Encoding.of(given), Encoding.of(own)
    return (first, second), np.hstack([first.apply(given, n_samples), second.apply(own, n_samples)])


def _columns_of(X: Any, positions: NDArray) -> Variables:
    return [(j, as_series(column_values(X, j))) for j in map(int, positions)]


def _rows(values: Any, n_samples: int, rows: NDArray) -> pd.DataFrame | None:
    variables = [] if values is None else as_variables(values, "covariates", n_samples)
    parts = [series.iloc[rows].rename(label) for label, series in variables]
    return pd.concat(parts, axis=1) if parts else None
