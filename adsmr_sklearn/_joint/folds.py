"""Folds that keep groups together."""

import warnings

import numpy as np
from numpy.typing import NDArray
from sklearn.model_selection import GroupKFold, KFold, StratifiedGroupKFold, StratifiedKFold


def make_folds(
    y: NDArray, groups: NDArray | None, n_folds: int, classify: bool, seed: int | None = None
) -> list[tuple[NDArray, NDArray]]:
    """Return training and held-out rows. A seed shuffles them. Few groups give fewer folds."""
    options = {} if seed is None else {"shuffle": True, "random_state": seed % 2**32}
    if groups is None:
        kind = StratifiedKFold if classify else KFold
    elif (n_groups := len(np.unique(groups))) < 2:
        raise ValueError("Folds need at least two groups or subjects, and all rows have the same.")
    else:
        kind, n_folds = StratifiedGroupKFold if classify else GroupKFold, min(n_folds, n_groups)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of a class that some fold lacks
        return [pair for pair in kind(n_folds, **options).split(y, y, groups) if pair[1].size]
