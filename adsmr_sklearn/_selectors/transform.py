"""The transformer half of a selector: cut out the kept columns, and touch no others."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn import get_config
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import check_array
from sklearn.utils.validation import check_is_fitted, validate_data

from .._data.columns import check_no_infinity
from .._data.containers import (
    StoredCalls,
    as_matrix,
    column_names,
    frame_library,
    frame_to_array,
    materialise,
    take_columns,
)
from .._warnings import warn
from .cohorts import find_variants
from .inputs import feature_names, with_names

if TYPE_CHECKING:
    from typing_extensions import Self


class ColumnSelector(SelectorMixin, BaseEstimator):
    """`SelectorMixin` for wide data, which the mixin would convert whole."""

    support_: NDArray
    _output: str | None = None
    _alleles: NDArray | None = None  # of a genotype file; older pickles lack them

    def _get_support_mask(self) -> NDArray:
        check_is_fitted(self)
        return self.support_

    def transform(self, X: Any) -> Any:
        """Reduce X to the selected features. Missing values pass through.

        Parameters
        ----------
        X : matrix of shape (n_samples, n_features)
            Any kind that `fit` takes. After a fit on genotype files, other such files are
            matched by variant ID, and swapped alleles are turned back.

        Returns
        -------
        matrix of shape (n_samples, n_selected)
            Sparse and Dask input keeps its kind. A DataFrame becomes an array, unless
            `set_output` asks for a frame: then it keeps its dtypes, index and names.
        """
        kept = self.get_support(indices=True)
        on_disk = isinstance(X, np.memmap | StoredCalls)
        X, places, flipped = self._line_up(X, kept, self)
        if not kept.size:
            warn("No features were selected. Set min_features=1 if the next step needs one.")
        selected = materialise(take_columns(X, places))
        if flipped.any():
            selected[:, flipped] = 2 - selected[:, flipped]
        labels = getattr(self, "feature_names_in_", np.arange(X.shape[1]))
        check_no_infinity(*((selected, labels[kept]) if on_disk else (X, labels)))
        output = self._output or get_config()["transform_output"]
        if frame_library(X) not in (None, output):
            return frame_to_array(selected)
        return selected

    def _line_up(self, X: Any, needed: NDArray, caller: Any) -> tuple[Any, NDArray, NDArray]:
        """Return X as a matrix, where the `needed` columns are, and which are flipped."""
        given, X = X, as_matrix(X)
        ids, alleles = (X._names(), X._alleles()) if isinstance(X, StoredCalls) else (None, None)
        if self._alleles is not None and ids is not None and alleles is not None:
            return X, *find_variants(self.feature_names_in_, self._alleles, needed, ids, alleles)
        self._check_columns(X if column_names(given) is None else given, caller)
        return X, needed, np.zeros(len(needed), bool)

    def _check_columns(self, X: Any, caller: Any) -> None:
        if not (isinstance(X, StoredCalls) and hasattr(self, "feature_names_in_")):
            named = X if isinstance(X, StoredCalls) else with_names(X)
            validate_data(caller, named, reset=False, skip_check_array=True)
        elif not np.array_equal(feature_names(X), self.feature_names_in_):  # type: ignore[arg-type]
            raise ValueError(
                f"X has other variants, or another order, than the {len(self.support_):,} seen "
                "in fit. Line them up first, with X[:, positions]."
            )

    def inverse_transform(self, X: Any) -> Any:
        """Put columns of zeros where `transform` removed features.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_selected)

        Returns
        -------
        array or sparse matrix of shape (n_samples, n_features)
        """
        if sparse.issparse(X):
            return super().inverse_transform(X)
        support = self.get_support()
        # The mixin would refuse the NaN that `transform` passed on.
        X = check_array(X, dtype=None, ensure_all_finite="allow-nan", ensure_min_features=0)
        if X.shape[1] != support.sum():
            raise ValueError(
                f"X has a different shape than during fitting: {X.shape[1]} columns, "
                f"where {support.sum()} were selected."
            )
        restored = np.zeros((len(X), len(support)), X.dtype)
        restored[:, support] = X
        return restored

    def set_output(self, *, transform: str | None = None) -> "Self":
        """Choose the container that `transform` returns.

        Parameters
        ----------
        transform : {"default", "pandas", "polars"}, optional
            None leaves the choice as it is.

        Returns
        -------
        self
        """
        super().set_output(transform=transform)
        # scikit-learn has no public way to read this choice back.
        self._output = transform or self._output
        return self

    def __sklearn_clone__(self) -> "Self":
        clone = super().__sklearn_clone__()
        return clone.set_output(transform=self._output) if self._output else clone
