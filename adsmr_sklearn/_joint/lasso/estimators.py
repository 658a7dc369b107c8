"""`ScreenedLassoCV` and `ScreenedLogisticCV`."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray
from sklearn.utils import Tags

from ..._utils.docs import fill_docs
from ..estimator import CLASS_WEIGHT_DOC, Classifier, Regressor
from ..training import Training
from .lasso_cv import ScreenedCV
from .paths import LinearPath, LogisticPath

_PARTS = {
    "class_weight": CLASS_WEIGHT_DOC,
    "shared": """\
Parameters
    ----------
    selector : selector of this package, optional
        The screen. Default: ``AdSMRSelector(max_features=None)``, which may keep over half
        of the features. Its `adjust_for` columns and its principal components enter the model
        with no penalty.
    cv : int, cross-validation generator or iterable, default=5
        The folds, as in scikit-learn. A number gives consecutive ones, stratified for classes.
        With `groups` or `subjects` it keeps each in one fold, and gives fewer if they are few.
    relax : bool, default=True
        Also try a blend with an unpenalised refit of the chosen features: a half, or all.
    n_jobs : int, optional
        Workers for the folds' paths, and for a selector that names none.
    random_state : int, RandomState or Generator, optional
        Seeds a selector that has no seed of its own.
    verbose : int, default=0
        If positive, show the progress of each screen on stderr.""",
    "attributes": """\
Attributes
    ----------
    selector_ : selector
        The screen of all samples.
    coef_ : ndarray of shape (n_features,)
        The sparse coefficients, per unit of each column of X.
    background_coef_ : ndarray of shape (n_features,)
        The dense part, from principal components and a mixed selector's background; else 0.
    covariate_coef_ : ndarray
        One for each numeric covariate, and for each level of a category after the first seen.
    intercept_ : float
        The linear predictor where all features and covariates are 0.
    alpha_ : float
        The penalty, on the mean loss and standardised features.
    blend_ : float
        The weight of the Lasso's coefficients against the refit's: 1, 0.5 or 0.
    cv_results_ : dict of ndarray
        ``alpha``, ``blend``, ``mean_test_loss``, ``std_test_loss`` and each split's loss.
    n_features_in_ : int
        The number of columns seen in `fit`.
    feature_names_in_ : ndarray of str
        Their names, if X had any.""",
}


@fill_docs(_PARTS)
class ScreenedLassoCV(Regressor, ScreenedCV):
    """The Lasso after a screen, tuned by folds that are each screened afresh.

    With a mixed selector, it also predicts the polygenic background.

    {shared}

    {attributes}

    Examples
    --------
    >>> from adsmr_sklearn import ScreenedLassoCV
    >>> from adsmr_sklearn.datasets import make_gwas
    >>> X, y, causal = make_gwas(600, 1000, n_causal=3, random_state=0)
    >>> model = ScreenedLassoCV(random_state=0).fit(X[:400], y[:400])
    >>> model.score(X[400:], y[400:]) > 0.4
    True
    """

    _path = LinearPath

    def _make_selector(self) -> Any:
        selector = super()._make_selector()
        return (
            selector.set_params(score_func="linear") if selector.score_func == "auto" else selector
        )

    def predict(self, X: Any, covariates: Any = None) -> NDArray:
        """Predict y, reading only the columns that have a coefficient.

        Parameters
        ----------
        X : matrix of shape (n_samples, n_features)
            Genotype files are matched by variant and allele.
        covariates : array-like or DataFrame with n_samples rows, optional
            As in `fit`. If left out, they count as their training means, with a warning.

        Returns
        -------
        ndarray of shape (n_samples,)
        """
        return self._linear_predictor(X, covariates)[:, 0]


@fill_docs(_PARTS)
@dataclass(repr=False, eq=False, kw_only=True)
class ScreenedLogisticCV(Classifier, ScreenedCV):
    """L1 logistic regression after a screen, tuned by folds that are each screened afresh.

    It takes two classes, and its coefficients are the log odds of ``classes_[1]``.

    {shared}
    {class_weight}

    {attributes}
    classes_ : ndarray of shape (2,)
        The labels, sorted.

    Examples
    --------
    >>> from adsmr_sklearn import ScreenedLogisticCV
    >>> from adsmr_sklearn.datasets import make_gwas
    >>> X, y, causal = make_gwas(600, 1000, n_causal=3, trait="case_control", random_state=0)
    >>> model = ScreenedLogisticCV(random_state=0).fit(X[:400], y[:400])
    >>> model.score(X[400:], y[400:]) > 0.65
    True
    """

    _path = LogisticPath
    class_weight: Any = None

    def _make_selector(self) -> Any:
        selector = super()._make_selector()
        if selector.mixed:
            raise ValueError(
                "ScreenedLogisticCV cannot take a selector with mixed=True, whose background is "
                "linear. Use ScreenedBayesClassifier, or ScreenedLassoCV on 0 and 1."
            )
        return selector

    def _read(self, *arguments: Any, **variables: Any) -> Training:
        data = super()._read(*arguments, **variables)
        if (n_classes := int(data.y.max()) + 1) != 2:
            raise ValueError(
                f"Only binary classification is supported, and y has {n_classes} classes. "
                "Use ScreenedBayesClassifier."
            )
        return data

    def decision_function(self, X: Any, covariates: Any = None) -> NDArray:
        """Return the log odds of ``classes_[1]``. The arguments are `ScreenedLassoCV.predict`'s."""
        return self._linear_predictor(X, covariates)[:, 0]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags
