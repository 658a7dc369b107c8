"""Folds that keep groups together."""

import numpy as np
from numpy.typing import NDArray
from sklearn import model_selection as splitters


def make_folds(
    y: NDArray, groups: NDArray | None, n_folds: int, classify: bool, seed: int | None = None
) -> list[tuple[NDArray, NDArray]]:
    """Return training and held-out rows. A seed shuffles them. Few groups give fewer folds."""
    options = {} if seed is None else {"shuffle": True, "random_state": seed % 2**32}
    if groups is not None and (n_folds := min(n_folds, len(np.unique(groups)))) < 2:
        raise ValueError("Folds need at least two groups or subjects, and all rows have the same.")
    kinds = splitters.KFold, splitters.StratifiedKFold
    if groups is not None:
        kinds = splitters.GroupKFold, splitters.StratifiedGroupKFold
    folds = kinds[classify](n_folds, **options)
    # scikit-learn would warn of a class that has fewer members than there are folds.
    if classify and (sizes := np.bincount(y := y.astype(int)))[y].min() < n_folds:
        if groups is None:  # deal the rows out, one class after another
            order = np.lexsort((np.random.default_rng(seed or 0).random(len(y)), y))
            folds = splitters.PredefinedSplit(order.argsort() % n_folds)
        y = np.where(sizes[y] < n_folds, sizes.argmax(), y)
    return [pair for pair in folds.split(y, y, groups) if pair[1].size]
