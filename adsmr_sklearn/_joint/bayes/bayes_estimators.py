"""`ScreenedBayesRegressor` and `ScreenedBayesClassifier`."""

from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import is_classifier

from ..._selectors.selectors import AdSMRSelector
from ..._utils.checks import check_integer, draw_seed
from ..._utils.docs import fill_docs
from ..background import screened_problem
from ..estimator import CLASS_WEIGHT_DOC, Classifier, Regressor, ScreenedEstimator
from .inference import fit_bayes
from .posterior import MIN_SWEEPS, Settings

if TYPE_CHECKING:
    from typing_extensions import Self

_PARTS = {
    "parameters": """\
Parameters
    ----------
    selector : selector of this package, optional
        The screen, whose list the sampler visits in every sweep. It drops no feature. Default:
        ``AdSMRSelector(mixed=True)``. Its `adjust_for` columns and principal components enter the
        model as covariates. It runs without `mixed` for over two classes.
    n_sweeps : "auto" or int, default="auto"
        The length of each chain, at least 40, of which the first quarter is burn-in. "auto" is
        800, and goes on to at most 3,200 while the chains disagree.
    n_chains : int, default=2
        The number of chains.
    n_jobs : int, optional
        Workers for the chains, and for a selector that names none. The result does not depend
        on it.
    random_state : int, RandomState or Generator, optional
        Seeds the sampler, and a selector that has no seed of its own.
    verbose : int, default=0
        If positive, show progress bars on stderr.""",
    "class_weight": CLASS_WEIGHT_DOC,
    "attributes": """\
Attributes
    ----------
    selector_ : selector
        The fitted screen.
    coef_ : ndarray of shape (n_features,)
        The whole linear predictor, background included, per unit of each column of X.
    intercept_ : float
        The linear predictor where all features and covariates are 0.
    covariate_coef_ : ndarray
        One for each numeric covariate, and for each level of a category after the first seen.
    inclusion_probability_ : ndarray of shape (n_features,)
        The chance that a feature has an effect of its own, beside the background. Correlated
        features divide it among them, and not always evenly.
    heritability_ : float
        The share of the variance, after the covariates, that the features explain.
    sparse_share_ : float
        The part of that which comes from single effects. The rest is the background's.
    n_effects_ : float
        The mean number of such effects.
    r_hat_ : float
        The split R-hat of the heritability: near 1 if the chains agree. Over 1.1 gives a warning.
    n_features_in_ : int
        The number of columns seen in `fit`.
    feature_names_in_ : ndarray of str
        Their names, if X had any.""",
}


@dataclass(repr=False, eq=False)
class ScreenedBayes(ScreenedEstimator):
    selector: Any = None
    _: KW_ONLY
    n_sweeps: int | str = "auto"
    n_chains: int = 2
    n_jobs: int | None = None
    random_state: Any = None
    verbose: int = 0

    def _default_selector(self) -> Any:
        return AdSMRSelector(mixed=True)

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
        """Screen the features, and sample the model's posterior.

        Parameters
        ----------
        X : matrix of shape (n_samples, n_features)
            Any kind that the selectors take. A missing value counts as its column's mean.
        y : array-like of shape (n_samples,)
            The target.
        covariates : array-like or DataFrame with n_samples rows, optional
            Variables that the screen adjusts for, and whose effects are not shrunk.
        strata : array-like of shape (n_samples,), optional
            Groups for the screen alone. To predict from them, make them a covariate too.
        groups : array-like of shape (n_samples,), optional
            Labels whose rows stay together in the classifier's folds. The regressor has no folds.
        sample_weight : array-like of shape (n_samples,), optional
            The precision of each row's error; only their ratios matter. A 0 drops the row, from
            the screen too. The screen gives all other rows the same weight.
        subjects : array-like of shape (n_samples,), optional
            Labels, where several rows come from one person or animal. The screen respects them,
            and so do the folds if there are no `groups`. If y is the same in a subject's rows, the
            model is fitted to their means.

        Returns
        -------
        self
        """
        n_sweeps: Any = None if self.n_sweeps == "auto" else self.n_sweeps
        if self.n_sweeps != "auto":
            check_integer("n_sweeps (unless it is 'auto')", n_sweeps, MIN_SWEEPS)
        check_integer("n_chains", self.n_chains, 1, 100)
        selector, classify = self._make_selector(), is_classifier(self)
        seed = draw_seed(self.random_state)
        settings = Settings(n_sweeps, self.n_chains, seed, self.n_jobs, self.verbose)
        labels = {"strata": strata, "groups": groups, "subjects": subjects}
        data = self._read(X, y, sample_weight, covariates=covariates, **labels)
        problem = screened_problem(selector, data)
        predictor, posteriors, draws = fit_bayes(
            problem, settings, classify, data.group_codes(), with_draws=not classify
        )
        inclusion = np.zeros(predictor.coef.shape)
        inclusion[:, ~problem.adjusted] = [posterior.inclusion for posterior in posteriors]
        fitted = {
            "coef_": predictor.coef,
            "intercept_": predictor.intercept,
            "covariate_coef_": predictor.covariate_coef,
            "inclusion_probability_": inclusion,
        }
        for name in ("heritability", "sparse_share", "n_effects", "r_hat"):
            fitted[f"{name}_"] = np.array([getattr(posterior, name) for posterior in posteriors])
        if len(posteriors) == 1:
            fitted = {name: values[0] for name, values in fitted.items()}
        private = {"_predictor": predictor, "_draws": draws, "_error": posteriors[0].error_variance}
        self._store(selector, data, **fitted, **private)
        return self


@fill_docs(_PARTS)
class ScreenedBayesRegressor(Regressor, ScreenedBayes):
    """Predict a quantity from a few large effects and very many small ones, with no tuning.

    The model is the Bayesian sparse linear mixed model (BSLMM). It learns from the data how much
    of the signal is sparse, as the Lasso assumes, and how much is a background, as ridge does.

    {parameters}

    {attributes}

    Examples
    --------
    >>> from adsmr_sklearn import ScreenedBayesRegressor
    >>> from adsmr_sklearn.datasets import make_gwas
    >>> X, y, causal = make_gwas(600, 1000, n_causal=3, random_state=0)
    >>> model = ScreenedBayesRegressor(random_state=0).fit(X[:400], y[:400])
    >>> model.score(X[400:], y[400:]) > 0.4
    True
    """

    def predict(self, X: Any, covariates: Any = None, return_std: bool = False) -> Any:
        """Predict y.

        Parameters
        ----------
        X : matrix of shape (n_samples, n_features)
            Genotype files are matched by variant and allele.
        covariates : array-like or DataFrame with n_samples rows, optional
            As in `fit`. If left out, they count as their training means, with a warning.
        return_std : bool, default=False
            Also return the standard deviation of a new observation about the prediction. It holds
            the doubt about the coefficients, and the error of a sample of average weight.

        Returns
        -------
        mean : ndarray of shape (n_samples,)
        std : ndarray of shape (n_samples,)
            Only with `return_std`.
        """
        mean = self._linear_predictor(X, covariates)[:, 0]
        if not return_std:
            return mean
        deviations = self._draws.predict(X, covariates, self.selector_, self)
        return mean, np.sqrt(np.mean(deviations**2, axis=1) + self._error)


@fill_docs(_PARTS)
@dataclass(repr=False, eq=False, kw_only=True)
class ScreenedBayesClassifier(Classifier, ScreenedBayes):
    """Predict two or more classes from a few large effects and very many small ones.

    Each class's indicator gets the model of `ScreenedBayesRegressor`, and four held-out folds turn
    the predictions into probabilities. With two classes, the coefficients are the log odds of
    ``classes_[1]``. With more, each attribute of the model gains a first axis, for the class.

    {parameters}
    {class_weight}

    {attributes}
    classes_ : ndarray of shape (n_classes,)
        The labels, sorted.

    Examples
    --------
    >>> from adsmr_sklearn import ScreenedBayesClassifier
    >>> from adsmr_sklearn.datasets import make_gwas
    >>> X, y, causal = make_gwas(600, 1000, n_causal=3, trait="case_control", random_state=0)
    >>> model = ScreenedBayesClassifier(random_state=0).fit(X[:400], y[:400])
    >>> model.score(X[400:], y[400:]) > 0.65
    True
    """

    class_weight: Any = None

    def decision_function(self, X: Any, covariates: Any = None) -> NDArray:
        """Return the log odds of ``classes_[1]``, or the logits of each of more classes.

        Parameters
        ----------
        X : matrix of shape (n_samples, n_features)
            Genotype files are matched by variant and allele.
        covariates : array-like or DataFrame with n_samples rows, optional
            As in `fit`. If left out, they count as their training means, with a warning.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_classes)
        """
        logits = self._linear_predictor(X, covariates)
        return logits[:, 0] if logits.shape[1] == 1 else logits
