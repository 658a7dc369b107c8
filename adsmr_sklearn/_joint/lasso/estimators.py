"""`ScreenedLassoCV` and `ScreenedLogisticCV`."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

from numpy.typing import NDArray
from sklearn.base import is_classifier
from sklearn.utils import Tags

from ..._models.least_squares import LinearModel
from ..._models.target import conditional_tests
from ..._selectors.arguments import FitArguments
from ..._selectors.selectors import AdSMRSelector
from ..._utils.combinations import refuse
from ..._utils.docs import fill_docs
from ..._utils.migrations import migrate_lasso
from ..estimator import DOCS, LAYOUTS, Classifier, Regressor, ScreenedEstimator
from ..folds import splits_of, with_groups_of
from ..predictor import LinearPredictor
from .paths import LinearPath, LogisticPath, Path
from .tuning import tune_lasso

_with_docs = fill_docs(
    **LAYOUTS,
    parameters="""Parameters
    ----------
    selector : selector of this package, optional
        The screen. Its `adjust_for` columns and its principal components enter the model with no
        penalty. By default the folds choose between the conditional screen and none. They still do
        once a parameter such as ``selector__alpha_m`` is set, unless that is `max_features`.
    cv : int, cross-validation generator or iterable, default=5
        The folds, as in scikit-learn. A number gives consecutive ones, stratified for classes.
        With `groups` or `subjects` it keeps each in one fold, and gives fewer if they are few.
    relax : bool, default=True
        Also try a blend with an unpenalised refit of the chosen features: a half, or all.
    {run}""",
    attributes="""Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        The sparse coefficients, per unit of each column of X.
    background_coef_ : ndarray of shape (n_features,)
        The dense part, from principal components and a mixed selector's background; else 0.
    alpha_ : float
        The penalty, on the mean loss and standardised features.
    blend_ : float
        The weight of the Lasso's coefficients against the refit's: 1, 0.5 or 0.
    screened_ : bool
        False if the folds chose no screen. `selector_` then keeps all features.
    cv_results_ : dict of ndarray
        ``alpha``, ``blend``, ``mean_test_loss``, ``std_test_loss`` and each split's loss, with
        or without the screen as `screened_` says.
    {linear}""",
    notes="""See Also
    --------
    ScreenedBayesRegressor : Often more accurate, and needs no folds.

    Notes
    -----
    Over the kept features, standardised, it minimises ``loss / n + alpha_ * sum(abs(b))`` [1]_. The
    loss is half the squared error, or the log loss. `blend_` mixes in an unpenalised refit [2]_.

    References
    ----------
    .. [1] Tibshirani (1996), Journal of the Royal Statistical Society B 58(1), 267-288.
    .. [2] Meinshausen (2007), Computational Statistics & Data Analysis 52(1), 374-393.""",
    **DOCS,
)


class DefaultScreen(AdSMRSelector):
    """Stays the default, which the folds may also leave out, once a nested parameter is set."""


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
        return DefaultScreen(conditional=True, max_features=None)

    def _fit(self, selector: Any, data: FitArguments) -> None:
        splits, cuts = splits_of(self.cv, data, is_classifier(self)), [True]
        if isinstance(selector, DefaultScreen):
            selector = AdSMRSelector(**selector.get_params(deep=False))
            selector.conditional &= selector.score_func in conditional_tests()
            cuts += [False] * (selector.max_features is None)
        tuned = tune_lasso(selector, data, splits, self._path, self.relax, self.n_jobs, cuts)
        predictor = tuned.solver.predictor(tuned.penalty, tuned.blend)
        names = "coef", "background_coef", "intercept", "covariate_coef"
        fitted = {f"{name}_": getattr(predictor, name)[0] for name in names}
        fitted |= {"alpha_": tuned.penalty, "blend_": tuned.blend, "screened_": tuned.cut}
        fitted |= {"cv_results_": tuned.results, "_predictor": predictor}
        self._store(tuned.solver.problem.selector, data, **fitted)

    def get_metadata_routing(self) -> Any:
        """Return the metadata that this estimator asks for, with the groups if `cv` does."""
        return with_groups_of(self.cv, super().get_metadata_routing())

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(migrate_lasso(dict(state), LinearPredictor))


@_with_docs
class ScreenedLassoCV(Regressor, ScreenedCV):
    """The Lasso after a screen, tuned by folds that are each screened afresh.

    With a mixed selector, it also predicts the polygenic background.

    {regression}
    """

    _path = LinearPath

    def _make_selector(self) -> Any:
        selector = super()._make_selector()
        if selector.score_func == "auto":  # which would take whole numbers for classes
            selector.set_params(score_func=LinearModel.name)
        return selector

    @_with_docs
    def predict(self, X: Any, covariates: Any = None) -> NDArray:
        """Predict y, reading only the columns that have a coefficient.

        {predict}
        """
        return self._linear_predictor(X, covariates)[:, 0]


@_with_docs
@dataclass(repr=False, eq=False, kw_only=True)
class ScreenedLogisticCV(Classifier, ScreenedCV):
    """L1 logistic regression after a screen, tuned by folds that are each screened afresh.

    It takes two classes, and its coefficients are the log odds of ``classes_[1]``.

    {classification}
    """

    _path = LogisticPath
    class_weight: Any = None

    def _make_selector(self) -> Any:
        selector = super()._make_selector()
        refuse(logistic_lasso="ScreenedLogisticCV", mixed=bool(selector.mixed))
        return selector

    def _read(self, *arguments: Any, **variables: Any) -> FitArguments:
        data = super()._read(*arguments, **variables)
        if (n_classes := int(data.y.max()) + 1) != 2:
            raise ValueError(
                f"Only binary classification is supported, and y has {n_classes} classes. "
                "Use ScreenedBayesClassifier."
            )
        return data

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags
