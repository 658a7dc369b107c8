"""`ScreenedBayesRegressor` and `ScreenedBayesClassifier`."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from sklearn.base import is_classifier

from ..._data.containers import ploidy_of
from ..._engine.runner import Runner
from ..._selectors.arguments import FitArguments
from ..._utils.docs import fill_docs
from ..._utils.parameters import draw_seed
from ..estimator import DOCS, LAYOUTS, Classifier, Regressor, ScreenedEstimator
from ..training import screened_problem
from .inference import fit_bayes
from .posterior import Settings

_with_docs = fill_docs(
    **LAYOUTS,
    parameters="""Parameters
    ----------
    selector : selector of this package, optional
        The screen, whose list the sampler visits in every sweep. It drops no feature. Default:
        ``AdSMRSelector(mixed=True)``. Its `adjust_for` columns and principal components enter the
        model as covariates. It runs without `mixed` for over two classes.
    n_sweeps : "auto" or int, default="auto"
        The length of each chain, at least 40, of which the first quarter is burn-in. "auto" is
        800, or 400 for classes in under 200 samples, and goes on to at most 3,200 while the chains
        disagree.
    n_chains : int, default=2
        The number of chains. The result does not depend on `n_jobs`.
    {run}""",
    attributes="""Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        The whole linear predictor, background included, per unit of each column of X.
    inclusion_probability_ : ndarray of shape (n_features,)
        The chance that a feature has an effect of its own, beside the background. Correlated
        features divide it among them, and not always evenly.
    heritability_ : float
        The share of the variance, after the covariates, that the features explain.
    sparse_share_ : float
        The part of that which comes from single effects. The rest is the background's.
    n_effects_ : float
        The mean number of such effects.
    heritability_interval_, sparse_share_interval_, n_effects_interval_ : ndarray of shape (2,)
        95% intervals, which are the figures to report. The means lean on the prior: where a few
        effects are all, `heritability_` and `n_effects_` are too high.
    r_hat_ : float
        The split R-hat of the heritability: near 1 if the chains agree. Over 1.1 gives a warning.
    {linear}""",
    notes="""See Also
    --------
    ScreenedLassoCV : A sparse model, tuned by folds.

    Notes
    -----
    With covariates C and standardised features Z, the model [1]_ is ``y = C b + Z beta + g + e``.
    Each beta is normal with a probability pi, and else 0. The background g has the covariance
    ``s2 h2 Z Z' / m``, and the errors e have ``s2 (1 - h2) I``. A Gibbs sampler draws all of these.

    References
    ----------
    .. [1] Zhou, Carbonetto and Stephens (2013), PLoS Genetics 9(2), e1003264.""",
    **DOCS,
)


@dataclass(repr=False, eq=False)
class ScreenedBayes(ScreenedEstimator):
    selector: Any = None
    _: KW_ONLY
    n_sweeps: int | str = "auto"
    n_chains: int = 2
    n_jobs: int | None = None
    random_state: Any = None
    verbose: int = 0

    def _fit(self, selector: Any, data: FitArguments) -> None:
        n_sweeps: Any = None if self.n_sweeps == "auto" else self.n_sweeps
        seed, classify = draw_seed(self.random_state), is_classifier(self)
        settings = Settings(n_sweeps, self.n_chains, seed, self.n_jobs, self.verbose)
        problem = screened_problem(selector, data)
        predictor, posteriors, draws = fit_bayes(
            problem, settings, classify, with_draws=not classify
        )
        inclusion = np.zeros(predictor.coef.shape)
        inclusion[:, ~problem.adjusted] = [posterior.inclusion for posterior in posteriors]
        fitted = {f"{x}_": getattr(predictor, x) for x in ("coef", "intercept", "covariate_coef")}
        fitted["inclusion_probability_"] = inclusion
        for name in posteriors[0].figures():
            fitted[f"{name}_"] = np.array([posterior.figures()[name] for posterior in posteriors])
        for name in posteriors[0].intervals:
            fitted[f"{name}_interval_"] = np.array([each.intervals[name] for each in posteriors])
        if len(posteriors) == 1:
            fitted = {name: values[0] for name, values in fitted.items()}
        private = {"_predictor": predictor, "_draws": draws, "_error": posteriors[0].error_variance}
        self._store(selector, data, **fitted, **private)


@_with_docs
class ScreenedBayesRegressor(Regressor, ScreenedBayes):
    """Predict a quantity from a few large effects and very many small ones, with no tuning.

    The model is the Bayesian sparse linear mixed model (BSLMM). It learns from the data how much
    of the signal is sparse, as the Lasso assumes, and how much is a background, as ridge does.

    {regression}
    """

    @_with_docs
    def predict(self, X: Any, covariates: Any = None, return_std: bool = False) -> Any:
        """Predict y.

        {predict}
        return_std : bool, default=False
            Also return the standard deviation of a new observation about the prediction. It holds
            the doubt about the coefficients, and the error of a sample of average weight; also what
            absent variants would add.

        Returns
        -------
        mean : ndarray of shape (n_samples,)
        std : ndarray of shape (n_samples,)
            Only with `return_std`.
        """
        if not return_std:
            return self._linear_predictor(X, covariates)[:, 0]
        predictor, runner = self._current_predictor(), Runner(self.n_jobs)
        aligned = predictor.aligned(X, self.selector_, self, every=True)
        mean, deviations = (x.at(aligned, covariates, runner) for x in (predictor, self._draws))
        variance = np.mean(deviations**2, axis=1) + self._error
        if (absent := aligned.places < 0).any():  # what they would add, if they were unlinked
            means = predictor.means[absent]
            weights = self.coef_[absent] + self._draws.coef[:, absent]
            variance += np.mean(weights**2, axis=0) @ (means * (1 - means / ploidy_of(X)))
        return mean[:, 0], np.sqrt(variance)


@_with_docs
@dataclass(repr=False, eq=False, kw_only=True)
class ScreenedBayesClassifier(Classifier, ScreenedBayes):
    """Predict two or more classes from a few large effects and very many small ones.

    Each class's indicator gets the model of `ScreenedBayesRegressor`, and four held-out folds turn
    the predictions into probabilities. With two classes, the coefficients are the log odds of
    ``classes_[1]``. With more, each attribute of the model gains a first axis, for the class.

    {classification}
    """

    class_weight: Any = None
