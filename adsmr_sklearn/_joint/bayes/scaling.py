"""Turn the predictions of class indicators into probabilities, by held-out folds."""

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special

from ..folds import make_folds

N_FOLDS = 4
PRIOR_SD = 0.5
_SHARES, _LEANING = np.linspace(0, 1, 5), 8.0
_SMALL = 12  # members of a class, up to which the leaning is whole
_PENALTIES = np.geomspace(10, 1e-3, 9)
_HEAVY = 2  # the place of the penalty 3, in a path that begins with no change


def calibration_folds(y: NDArray, groups: NDArray | None, seed: int) -> list[NDArray]:
    """Return the held-out rows of each fold."""
    if (most := int(np.bincount(y.astype(int)).max())) < 2:
        raise ValueError(
            "The classifier calibrates its probabilities on held-out folds, which needs several "
            "samples of a class."
        )
    return [test for _, test in make_folds(y, groups, min(N_FOLDS, most), True, seed)]


def to_logits(
    scores: NDArray, y: NDArray, weights: NDArray, folds: list[NDArray] | None = None
) -> tuple[NDArray, NDArray]:
    """Return M and c, such that held-out `scores` M + c are the logits, or the log odds of two."""
    indicators = np.eye(int(y.max()) + 1)[y.astype(int)]
    if scores.shape[1] == 1:
        slope, offsets = fit_scaling(np.hstack([1 - scores, scores]), indicators, weights)
        return np.array([[2 * slope]]), np.diff(offsets) - slope
    if folds:
        return fit_mixing(scores, indicators, weights, folds)
    slope, offsets = fit_scaling(scores, indicators, weights)
    return slope * np.eye(len(offsets)), offsets


def share_of_effects(whole: NDArray, dense: NDArray, y: NDArray, weights: NDArray) -> float:
    """Weigh the whole model's held-out scores (n, k) against those of a background alone.

    An indicator has two values, so among few samples a few features can fit it exactly by chance.
    The sampler takes errors as normal, and is then sure of those features. Only held-out rows can
    tell. The prior leans to the background, the more so the smaller a class is.
    """
    losses = []
    for share in _SHARES:
        mixing, offsets = to_logits(scores := share * whole + (1 - share) * dense, y, weights)
        logits = scores @ mixing + offsets
        logs = special.log_softmax(logits if len(offsets) > 1 else logits * [0, 1], axis=1)
        losses.append(-weights @ logs[np.arange(len(y)), y.astype(int)])
    smallest = np.unique(y, return_counts=True)[1].min()
    leaning = _LEANING * min(1, _SMALL / smallest) ** 2
    return float(special.softmax(-np.array(losses) / 2 - leaning * _SHARES) @ _SHARES)


def fit_scaling(scores: NDArray, indicators: NDArray, weights: NDArray) -> tuple[float, NDArray]:
    """Return the slope a and offsets c, for which softmax(a scores + c) has the least log loss.

    Both arrays are (n, k), with a column for every class. Were the scores normal within each
    class, a would be about 1 / (their squared error per free class). A prior around that keeps
    it finite where they separate the classes.
    """
    k, shares = scores.shape[1], np.average(indicators, axis=0, weights=weights)
    error = np.average(((scores - indicators) ** 2).sum(axis=1), weights=weights) / (k - 1)
    natural, centred = 1 / max(error, 1e-6), scores - shares

    def cost(parameters: NDArray) -> tuple[float, NDArray]:
        slope, offsets = natural * np.exp(parameters[0]), parameters[1:]
        logs = special.log_softmax(slope * centred + np.log(shares) + offsets, axis=1)
        excess = (np.exp(logs) - indicators) * weights[:, None]
        prior = parameters / np.append(PRIOR_SD, np.full(k, 3.0)) ** 2
        gradient = np.append(slope * np.sum(excess * centred), excess.sum(axis=0)) + prior
        return parameters @ prior / 2 - weights @ (logs * indicators).sum(axis=1), gradient

    found = optimize.minimize(cost, np.zeros(k + 1), jac=True, method="L-BFGS-B").x
    slope = natural * np.exp(found[0])
    return slope, found[1:] + np.log(shares) - slope * shares


def fit_mixing(
    scores: NDArray, indicators: NDArray, weights: NDArray, folds: list[NDArray]
) -> tuple[NDArray, NDArray]:
    """Return M (k, k) and c (k,), for which softmax(scores M + c) predicts the classes.

    A class that lies between two others gets a flat score, which one slope cannot mend. So a
    multinomial regression on all scores is added to `fit_scaling`'s logits. Its penalty is heavy,
    unless the `folds` favour another by over one standard error.
    """
    slope, offsets = fit_scaling(scores, indicators, weights)
    k, centre, spread = len(offsets), scores.mean(axis=0), scores.std() or 1.0
    z = np.column_stack([(scores - centre) / spread, np.ones(len(scores))])  # (n, k + 1)
    logits, losses = slope * scores + offsets, np.empty((1 + len(_PENALTIES), len(scores)))

    def path(rows: NDArray) -> list[NDArray]:
        fits = [np.zeros((k + 1, k))]
        for penalty in _PENALTIES:
            data = z[rows], logits[rows], indicators[rows], weights[rows]
            fits.append(_multinomial(*data, penalty, fits[-1]))
        return fits

    everyone = np.arange(len(scores))
    for test in folds:
        for loss, change in zip(losses, path(np.setdiff1d(everyone, test)), strict=True):
            logs = special.log_softmax(logits[test] + z[test] @ change, axis=1)
            loss[test] = -weights[test] * np.sum(logs * indicators[test], axis=1)
    gains = losses[0] - losses[best := int(losses.sum(axis=1).argmin())]
    change = path(everyone)[best if gains.mean() > gains.std() / np.sqrt(len(gains)) else _HEAVY]
    mixing = change[:-1] / spread
    return slope * np.eye(k) + mixing, offsets + change[-1] - centre @ mixing


def _multinomial(
    z: NDArray, logits: NDArray, y: NDArray, weights: NDArray, penalty: float, start: NDArray
) -> NDArray:
    """Minimise the log loss of `logits` + z B, plus penalty |B|^2 / 2, over B."""

    def cost(flat: NDArray) -> tuple[float, NDArray]:
        logs = special.log_softmax(logits + z @ flat.reshape(start.shape), axis=1)
        gradient = z.T @ ((np.exp(logs) - y) * weights[:, None])
        loss = penalty * flat @ flat / 2 - weights @ np.sum(logs * y, axis=1)
        return loss, gradient.ravel() + penalty * flat

    found = optimize.minimize(cost, start.ravel(), jac=True, method="L-BFGS-B")
    return found.x.reshape(start.shape)
