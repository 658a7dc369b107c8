"""From a `JointProblem` to a Bayesian predictor of a quantity or of classes."""

from contextlib import closing
from dataclasses import replace
from typing import Any, NamedTuple

import joblib
import numpy as np
from numpy.typing import NDArray
from scipy import special
from sklearn.exceptions import ConvergenceWarning
from tqdm import tqdm

from ..._kinship.kinship import EXACT_MAX_SAMPLES
from ..._models.repeats import RANDOM, WITHIN
from ..._utils.flag_names import either
from ..._utils.threads import count_threads, single_threaded_blas
from ..._utils.warnings import warn
from ..predictor import LinearPredictor
from ..problem import JointProblem
from ..rotated import Rotated
from .intervals import intervals
from .posterior import MAX_R_HAT, N_SWEEPS, Posterior, Settings, sample_posteriors
from .scaling import calibration_folds, share_of_effects, to_logits
from .store import Store

N_DRAWS = 40  # of the whole predictor, for its standard deviation
_FEW = 200  # samples
_NONE = np.zeros((1, 1), np.float32)  # a background that `coef` already holds


class BayesFit(NamedTuple):
    predictor: LinearPredictor  # of a quantity, of the second of two classes, or of each class
    posteriors: list[Posterior]
    draws: LinearPredictor | None = None  # their deviations from `predictor`


def outcomes_of(y: NDArray, classify: bool) -> NDArray:
    """Return a row for the quantity, for the second of two classes, or for each of more."""
    return (y == np.unique(y)[:, None]) * 1.0 if classify and y.max() > 1 else y[None]


def fit_bayes(
    problem: JointProblem, settings: Settings, classify: bool, with_draws: bool = False
) -> BayesFit:
    y = problem.y
    outcomes = outcomes_of(y, classify)
    folds = calibration_folds(y, problem.groups, settings.seed) if classify else []
    # With few samples, the calibration's own error hides what longer chains would gain.
    brief = classify and len(y) < _FEW and settings.n_sweeps is None
    settings = replace(settings, first=N_SWEEPS // 2 if brief else N_SWEEPS)
    n_sweeps = settings.n_sweeps or settings.first
    n_short = max(min(n_sweeps, 100), n_sweeps // (4 if brief else 2))  # for a chain in each fold
    total = (n_sweeps * settings.n_chains + n_short * len(folds)) * len(outcomes)

    rank, kept = problem.selector.result_.rank, problem.selector.support_
    rank, kept = rank[~problem.adjusted], np.flatnonzero(kept[~problem.adjusted])
    listed = kept[np.argsort(rank[kept])]
    with (
        closing(Store(problem.screened, problem.kinship.runner)) as store,
        tqdm(total=total, desc="Sweeps", disable=not settings.verbose) as bar,
    ):
        space = _space(problem, outcomes, problem.precisions)
        posteriors = sample_posteriors(store, space, outcomes, listed, settings, bar)
        with single_threaded_blas():
            pairs = zip(posteriors, outcomes, strict=True)
            posteriors = [replace(p, intervals=intervals(p, store, y)) for p, y in pairs]
        # Each fold has n x n matrices of its own, so large ones run one at a time.
        n_jobs = count_threads(settings.n_jobs, len(y)) if len(y) <= EXACT_MAX_SAMPLES else 1
        held_out = joblib.Parallel(n_jobs, backend="threading")(
            joblib.delayed(_held_out)(problem, store, test, Settings(n_short, 1, seed, 1), bar)
            for seed, test in enumerate(folds, settings.seed + 1)
        )
    _warn_of_disagreement(posteriors)

    with single_threaded_blas():
        parts = zip(*((each.effects, each.fixed, each.dual) for each in posteriors), strict=True)
        effects, fixed, dual = map(np.array, parts)
        if classify:
            whole, dense = np.dstack(held_out)[..., np.hstack(folds).argsort()].swapaxes(1, 2)
            share = share_of_effects(whole, dense, y, problem.precisions)
            scores = share * whole + (1 - share) * dense
            mixing, offsets = to_logits(scores, y, problem.precisions, folds)
            dense_fixed, dense_dual = _background_alone(space, outcomes)
            effects *= share
            fixed = share * fixed + (1 - share) * dense_fixed
            dual = share * dual + (1 - share) * dense_dual
            effects, fixed, dual = mixing.T @ effects, mixing.T @ fixed, mixing.T @ dual
            fixed[:, 0] += offsets
        m = max(space.spectrum.n_features, 1)
        predictor = _predictor(problem, store, effects, fixed, dual / m)
        draws = _draws(problem, store, posteriors[0], settings) if with_draws else None
    return BayesFit(predictor, posteriors, draws)


def _background_alone(space: Rotated, outcomes: NDArray) -> tuple[NDArray, NDArray]:
    """Return the posterior means with no single effects, a ridge regression: `fixed` and `dual`."""
    fixed, duals = [], []
    for y in space.rotate(outcomes):
        solved = space.reml.project(y)[1]  # (H, n), for the H levels of h2
        chances = special.softmax(space.log_prior - space.reml.deviance(solved @ y) / 2)
        duals.append(chances * space.h2 @ solved)
        fixed.append(space.fixed_effects(y, duals[-1]))
    return np.array(fixed), space.transpose(np.array(duals))


def _space(problem: JointProblem, outcomes: NDArray, precisions: NDArray) -> Rotated:
    spectrum = problem.kinship.spectrum_for(outcomes, problem.fixed, precisions)
    with single_threaded_blas():
        subjects = problem.subjects if problem.treatment in (RANDOM, WITHIN) else None
        return Rotated(problem.fixed, precisions, spectrum, subjects=subjects)


def _predictor(
    problem: JointProblem, store: Store, effects: NDArray, fixed: NDArray, dual: NDArray
) -> LinearPredictor:
    """Return the whole model as `coef`. To save memory, `effects` is overwritten."""
    columns = np.flatnonzero(~problem.adjusted)
    effects *= store.factors
    found = problem.predictor(columns, effects, store.means, fixed, dual)
    np.add(found.coef, found.background_coef, out=found.coef)
    return replace(found, background_coef=_NONE)


def _held_out(
    problem: JointProblem, store: Store, test: NDArray, settings: Settings, bar: Any
) -> NDArray:
    """Predict the rows `test` from the others, by the whole model and by a background: (2, k, t).

    The screen saw those rows, so its list is not used.
    """
    precisions, outcomes = problem.precisions.copy(), outcomes_of(problem.y, True)
    precisions[test] = 0
    space = _space(problem, outcomes, precisions)
    if space.df < 1:
        raise ValueError(
            "Too few samples are left in a fold to calibrate the probabilities. Use more samples, "
            "or fewer covariates."
        )
    found = sample_posteriors(store, space, outcomes, np.empty(0, np.intp), settings, bar)
    with single_threaded_blas():
        fixed, dual = _background_alone(space, outcomes)
        fixed = np.vstack([*(posterior.fixed for posterior in found), fixed])
        dual = np.vstack([*(posterior.dual for posterior in found), dual])
        scores = fixed @ problem.fixed[test].T + problem.kinship.applied(dual)[:, test]
        scores[: len(found)] += [p.sparse_part[test] for p in found]
        return scores.reshape(2, len(found), -1)


def _draws(
    problem: JointProblem, store: Store, mean: Posterior, settings: Settings
) -> LinearPredictor:
    """Draw whole predictors, as deviations from their `mean`.

    Given a state, add to the mean of the background's weights a draw from their prior, less what
    data simulated from that draw would give. That is a draw from their posterior.
    """
    space, m = mean.space, max(mean.space.spectrum.n_features, 1)
    rng = np.random.default_rng(np.random.SeedSequence(settings.seed, spawn_key=(3,)))
    states = [mean.states[i] for i in np.linspace(0, len(mean.states) - 1, N_DRAWS).astype(int)]
    h2, scales = space.h2[[s.level for s in states]], np.array([s.scale for s in states])
    errors = rng.normal(size=(N_DRAWS, len(problem.y))) / np.sqrt(problem.precisions)
    simulated = space.rotate(errors * np.sqrt((1 - h2) * scales)[:, None])
    prior = rng.standard_normal((N_DRAWS, problem.kinship.columns.shape[1]), np.float32)
    prior *= np.sqrt(h2 * scales / m)[:, None]
    simulated += space.rotate(problem.kinship.times(prior).T)
    residuals = np.array([state.residuals for state in states]) - simulated
    space, residuals = space.refined(residuals, float(np.median(h2)), 0.05)
    effects, fixed, dual = np.tile(-mean.effects, (N_DRAWS, 1)), [], []
    for row, state, rest in zip(effects, states, residuals, strict=True):
        row[state.features] += state.effects * mean.unit
        dual.append(space.split(rest, state.level))
        fixed.append(space.fixed_effects(rest, dual[-1]))
    shifts = np.array(fixed) * mean.unit - mean.fixed
    shifts[:, 0] += mean.origin
    duals = space.transpose(np.array(dual)) * mean.unit - mean.dual
    found = _predictor(problem, store, effects, shifts, duals / m)
    for coef, row, i in zip(found.coef, prior, range(N_DRAWS), strict=True):
        coef[~problem.adjusted] += (weights := row * store.factors * mean.unit)
        found.intercept[i] -= weights @ store.means
    return found


def _warn_of_disagreement(posteriors: list[Posterior]) -> None:
    worst = max(posteriors, key=lambda posterior: posterior.r_hat)
    if worst.r_hat > MAX_R_HAT:
        fix = f"n_sweeps={4 * worst.n_sweeps}", f"--sweeps {4 * worst.n_sweeps}"
        warn(
            f"The sampler's chains disagree after {worst.n_sweeps:,} sweeps: R-hat is "
            f"{worst.r_hat:.2f}, and should be under {MAX_R_HAT}. Predictions then vary with the "
            f"seed, and the estimated heritability is unsure. Try {either(*fix)}.",
            ConvergenceWarning,
        )
