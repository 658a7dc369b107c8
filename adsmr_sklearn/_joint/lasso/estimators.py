"""`ScreenedLassoCV` and `ScreenedLogisticCV`."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray
from sklearn.utils import Tags

from ..._models.least_squares import LinearModel
from ..._selectors.arguments import FitArguments
from ..._utils.combinations import refuse
from ..._utils.docs import fill_docs
from ..estimator import DOCS, Classifier, Regressor
from .lasso_cv import ScreenedCV
from .paths import LinearPath, LogisticPath

_with_docs = fill_docs(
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


@_with_docs
class ScreenedLassoCV(Regressor, ScreenedCV):
    """The Lasso after a screen, tuned by folds that are each screened afresh.

    With a mixed selector, it also predicts the polygenic background.

    {parameters}

    {attributes}

    {notes}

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

    {parameters}
    {class_weight}

    {attributes}
    classes_ : ndarray of shape (2,)
        The labels, sorted.

    {notes}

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
