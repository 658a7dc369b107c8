"""Resolve `adjust_for` and `feature_groups`, which name columns or give their positions."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._utils.parameters import is_integer, suggestion


def _find(keys: Any, parameter: str, names: pd.Index | None, labels: NDArray) -> NDArray:
    """Return the positions of one column, or of several."""
    keys = [keys] if isinstance(keys, str) or not isinstance(keys, Iterable) else keys
    return np.hstack([[], *(_one(x, parameter, names, labels) for x in keys)]).astype(np.intp)


def _one(key: Any, name: str, names: pd.Index | None, labels: NDArray) -> Any:
    if is_integer(key):
        if names is None and np.any(np.flatnonzero(labels == key) != key):
            raise ValueError(
                f"{name} takes a number as a position, but X's column with the label {key} is at "
                "another. To give labels, make them text: X.rename(columns=str). To give "
                "positions, pass X.to_numpy()."
            )
        if not -len(labels) <= key < len(labels):
            raise ValueError(f"{name} has the position {key}, but X has {len(labels)} columns.")
        return key
    if not isinstance(key, str):
        raise ValueError(f"{name} takes column names or positions; got {key!r}.")
    if names is None:
        raise ValueError(
            f"{name} names {key!r}, but X has no column names. Give positions, or a DataFrame; in "
            "a Pipeline, set_output(transform='pandas') keeps the names."
        )
    if key not in names:
        hint = suggestion(key, names)
        raise ValueError(f"{name} names {key!r}, which is not a column of X.{hint}")
    return names.get_loc(key) if names.is_unique else np.flatnonzero(names == key)


def covariate_mask(adjust_for: Any, names: NDArray | None, labels: NDArray) -> NDArray:
    mask = np.zeros(len(labels), bool)
    mask[_find(adjust_for, "adjust_for", None if names is None else pd.Index(names), labels)] = True
    if mask.all():
        raise ValueError("adjust_for names every column of X, so none is left to screen.")
    return mask


def group_columns(
    groups: Any, names: NDArray | None, of_columns: NDArray, adjusted: NDArray
) -> tuple[NDArray, NDArray]:
    """Number the features as they first appear. Return each column's number, and their labels.

    A column with no label, or a covariate, is a feature by itself.
    """
    n_columns = len(adjusted)
    labels = _labels(groups, names, of_columns)
    alone = pd.isna(labels) | adjusted
    codes = np.where(alone, n_columns + np.arange(n_columns), pd.factorize(labels)[0])
    own = np.array([f"x{j}" for j in range(n_columns)], object) if names is None else names
    owners = pd.factorize(codes)[0]
    firsts = np.unique(owners, return_index=True)[1]
    return owners, np.array([*map(str, np.where(alone, own, labels)[firsts])], object)


def _labels(groups: Any, names: NDArray | None, of_columns: NDArray) -> NDArray:
    n_columns, index = len(of_columns), groups.index if isinstance(groups, pd.Series) else None
    if index is not None and index.inferred_type == "string" and names is not None:
        groups = groups.to_dict()
    elif index is not None and index.is_unique and set(index) == set(of_columns):
        groups = groups.loc[of_columns]
    if not isinstance(groups, Mapping):
        labels = np.array(groups, object)
        if labels.shape != (n_columns,) or any(map(pd.api.types.is_list_like, labels)):
            raise ValueError(
                f"feature_groups must give one label for each of the {n_columns} columns of X, or "
                "map each group to its columns, as in {'age': ['age_1', 'age_2']}; got shape "
                f"{labels.shape}."
            )
        return labels
    labels, known = np.full(n_columns, None), None if names is None else pd.Index(names)
    for key, value in groups.items():
        label, keys = (key, value) if pd.api.types.is_list_like(value) else (value, key)
        columns = _find(keys, "feature_groups", known, of_columns)
        if taken := [j for j in columns if labels[j] is not None]:
            raise ValueError(
                f"feature_groups puts column {taken[0] if names is None else names[taken[0]]} in "
                f"both {labels[taken[0]]!r} and {label!r}. Choose one, or give X a copy of it."
            )
        labels[columns] = label
    return labels


def columns_in(features: NDArray, owners: NDArray) -> NDArray:
    """Return the columns of some features, in the order of those."""
    places = pd.Index(features).get_indexer(owners)
    return np.argsort(places, kind="stable")[np.count_nonzero(places < 0) :]
