"""Folds that keep groups together."""

from copy import deepcopy
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn import model_selection as splitters
from sklearn.utils.metadata_routing import get_routing_for_object

from .._selectors.arguments import FitArguments
from .._utils.parameters import is_integer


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


def time_folds(series: NDArray, n_folds: int) -> list[tuple[NDArray, NDArray]]:
    """Hold out later rows of each series, and train on those before them."""
    times = pd.Series(np.arange(len(series))).groupby(series).rank(pct=True).to_numpy()
    order = np.argsort(times, kind="stable")
    return [(order[a], order[b]) for a, b in splitters.TimeSeriesSplit(n_folds).split(order)]


def splits_of(cv: Any, data: FitArguments, classify: bool) -> list:
    """Return the folds of a user's `cv`, as places among the rows in use."""
    is_number, groups = cv is None or is_integer(cv), data.group_codes()
    if is_number and groups is not None and groups.any():
        return make_folds(data.y, groups, 5 if cv is None else cv, classify)
    folds = splitters.check_cv(cv, data.y, classifier=classify)
    if is_number:
        return list(folds.split(data.y, data.y))
    pairs = ([*map(data.places, pair)] for pair in folds.split(data.X, *data.for_splitter))
    if not (splits := [(train, test) for train, test in pairs if train.size and test.size]):
        raise ValueError("cv gave no fold that has both training and held-out rows of some weight.")
    return splits


def with_groups_of(cv: Any, routing: Any) -> Any:
    """Return an estimator's metadata request, which asks for the groups if its `cv` does."""
    request, of_cv = deepcopy(routing), get_routing_for_object(cv)
    if request.fit.requests.get("groups") is None and of_cv.split.requests.get("groups"):
        request.fit.add_request(param="groups", alias=of_cv.split.requests["groups"])
    return request
