"""Turn the predictions of class indicators into probabilities, by held-out folds."""

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special

from ..folds import make_folds

N_FOLDS = 4
PRIOR_SD = 0.5


def calibration_folds(y: NDArray, groups: NDArray | None, seed: int) -> list[NDArray]:
    """Return the held-out rows of each fold."""
    if (most := int(np.bincount(y.astype(int)).max())) < 2:
        raise ValueError(
            "The classifier calibrates its probabilities on held-out folds, which needs several "
            "samples of a class."
        )
    return [test for _, test in make_folds(y, groups, min(N_FOLDS, most), True, seed)]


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
