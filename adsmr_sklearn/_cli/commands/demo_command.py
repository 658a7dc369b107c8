"""`adsmr demo`."""

import tempfile
from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import clone
from sklearn.linear_model import Lasso
from sklearn.metrics import r2_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

from ..._joint.bayes.inference import fit_bayes
from ..._joint.bayes.posterior import Settings
from ..._joint.lasso.estimators import ScreenedLassoCV
from ..._joint.training import screened_problem
from ..._screening.rules import RULES
from ..._selectors.arguments import FitArguments
from ..._utils.warnings import held
from ...datasets import make_gwas
from ..analyses.holdout import JointModel
from ..analyses.shared_signals import describe_leads
from ..exclusions import Exclusions
from ..outputs.analysis import Analysis
from .fitting import selector_of
from .loci import add_credible_sets

_TRAIN, _TEST, _VARIANTS, _CHROMOSOMES = 1000, 400, 20_000, 10


def _tuned(selector: Any, levels: list[float], X: NDArray, y: NDArray) -> GridSearchCV:
    pipeline = Pipeline([("screen", selector), ("lasso", Lasso())])
    grid = {"screen__alpha_m": levels, "lasso__alpha": [0.005, 0.01, 0.02, 0.04]}
    return GridSearchCV(pipeline, grid, cv=3, error_score="raise").fit(X, y)


def run(flags: Namespace) -> Analysis:
    X, y, causal = make_gwas(_TRAIN + _TEST, _VARIANTS, n_causal=20, random_state=flags.seed)
    levels = [flags.alpha_m] if flags.alpha_m else [0.05, 0.15, 0.3, 0.5]
    with tempfile.TemporaryDirectory() as cache, held():  # warnings of single folds
        marginal = selector_of(flags).set_params(memory=cache, min_features=1)
        selector = clone(marginal).set_params(conditional=RULES[flags.method].uses_estimate)
        search, plain = (_tuned(x, levels, X[:_TRAIN], y[:_TRAIN]) for x in (selector, marginal))
        model = ScreenedLassoCV(selector, n_jobs=flags.threads).fit(X[:_TRAIN], y[:_TRAIN])
        mixed = clone(marginal).set_params(mixed=True)
        problem = screened_problem(mixed, FitArguments(X[:_TRAIN], y[:_TRAIN]))
        settings = Settings(None, 2, flags.seed, flags.threads)
        predictor, posteriors, _ = fit_bayes(problem, settings, False)
    guesses, truth = predictor.predict(X[_TRAIN:], None, mixed, mixed)[:, 0], y[_TRAIN:]
    score, baseline = r2_score(truth, guesses), r2_score(truth, np.full(_TEST, y[:_TRAIN].mean()))
    joint = JointModel(predictor, "R2", score, baseline, truth, guesses, None, posteriors)
    selector, lasso = search.best_estimator_
    best = search.cv_results_["mean_test_score"].reshape(-1, len(levels)).max(axis=0)
    notes = {
        "Data": f"simulated genotypes; {len(causal)} causal SNPs explain half of the trait",
        "Pipeline": f"{type(selector).__name__}, then Lasso, tuned by GridSearchCV",
        "Search": "CV R² at alpha_m = " + ", ".join(map("{:g}: {:.3f}".format, levels, best)),
        "Causal SNPs found": f"{selector.support_[causal].sum()} of {len(causal)}",
        "Lasso": f"{np.count_nonzero(lasso.coef_)} SNPs in the model",
        "Held-out R²": f"{search.score(X[_TRAIN:], y[_TRAIN:]):.3f} on {_TEST} further samples",
        "Without the leads": f"the screen keeps {plain.best_estimator_[0].support_.sum()} SNPs, "
        f"and the same Lasso reaches {plain.score(X[_TRAIN:], y[_TRAIN:]):.3f}",
        "ScreenedLassoCV": f"held-out R² {model.score(X[_TRAIN:], y[_TRAIN:]):.3f} with "
        f"{np.count_nonzero(model.coef_)} SNPs, and no grid to choose",
    }
    if not selector.conditional:
        del notes["Without the leads"]
    chromosomes, places = np.divmod(np.arange(_VARIANTS), _VARIANTS // _CHROMOSOMES)
    features = pd.DataFrame({"ID": [f"snp{j}" for j in range(_VARIANTS)]})
    features["CHROM"], features["POS"] = (chromosomes + 1).astype(str), 5000 * (places + 1)
    features["BETA"], features["SE"] = selector.effects_, selector.standard_errors_
    features["A1_FREQ"] = selector._means / 2
    exclusions = Exclusions(_VARIANTS, "variants"), Exclusions(_TRAIN, "samples")
    analysis = Analysis(selector.result_, features, *exclusions, selector.test_, notes, joint, True)
    analysis.leads = describe_leads(selector.result_, problem.columns)
    add_credible_sets(analysis, problem)
    assert analysis.loci is not None
    n_true = sum(np.isin(causal, members).any() for members in analysis.loci.members)
    notes["Loci"] += f"; {n_true} of them do"
    return analysis
