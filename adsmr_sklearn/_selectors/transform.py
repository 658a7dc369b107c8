"""The transformer half of a selector: cut out the kept columns, and touch no others."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn import get_config
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags, check_array
from sklearn.utils.validation import check_is_fitted

from .._data.columns import check_no_infinity
from .._data.containers import StoredCalls, materialise, ploidy_of, take_columns
from .._data.frames import eager, frame_to_array, in_library, is_frame
from .._data.variants import Variants
from .._utils.annotations import Self
from .._utils.migrations import migrate_selector
from .._utils.warnings import warn
from .alignment import align


class ColumnSelector(SelectorMixin, BaseEstimator):
    """`SelectorMixin` for wide data, which the mixin would convert whole."""

    support_: NDArray
    _IF_EMPTY = "No features were selected. Set min_features=1 if the next step needs one."
    _output: str | None = None
    _keeps_frames = False  # after a fit on categories or dates
    _variants: Variants | None = None  # of a genotype file; release 0.1 did not keep them

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(migrate_selector(dict(state), Variants))

    def _screen(self) -> Any:
        """Return the selector that has seen the columns."""
        return self

    def _get_support_mask(self) -> NDArray:
        check_is_fitted(self)
        return self.support_

    def transform(self, X: Any) -> Any:
        """Reduce X to the selected features. Missing values pass through.

        Parameters
        ----------
        X : matrix of shape (n_samples, n_features)
            Any kind that `fit` takes. After a fit on genotype files, other such files are
            matched by ID or else by position. Swapped alleles and strands are turned back.

        Returns
        -------
        matrix of shape (n_samples, n_selected)
            Sparse and Dask input keeps its kind. A DataFrame becomes an array, unless
            `set_output` asks for a frame or `fit` read categories or dates: then it keeps its
            dtypes, index and names.
        """
        kept = self.get_support(indices=True)
        on_disk = isinstance(X, np.memmap | StoredCalls)
        output = self._output or get_config()["transform_output"]
        keeps_frame = self._keeps_frames and is_frame(eager(X))
        X, places, swapped = align(self._screen(), X, kept, self)
        places, swapped = places[kept], swapped[kept]
        if not kept.size:
            warn(self._IF_EMPTY)
        selected = materialise(take_columns(X, places.clip(0)))
        if (places < 0).any():
            selected[:, places < 0] = np.nan
        if swapped.any():
            selected[:, swapped] = ploidy_of(X) - selected[:, swapped]
        labels = getattr(self, "feature_names_in_", np.arange(X.shape[1]))
        check_no_infinity(*((selected, labels[kept]) if on_disk else (X, labels)))
        if not is_frame(selected) or (keeps_frame and output == "default"):
            return selected
        return frame_to_array(selected) if output == "default" else in_library(selected, output)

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
        X = frame_to_array(X) if is_frame(X := eager(X)) else X
        X = check_array(X, dtype=None, ensure_all_finite="allow-nan", ensure_min_features=0)
        if X.shape[1] != support.sum():
            raise ValueError(
                f"X has a different shape than during fitting: {X.shape[1]} columns, "
                f"where {support.sum()} were selected."
            )
        restored = np.zeros((len(X), len(support)), X.dtype)
        restored[:, support] = X
        return restored

    def set_output(self, *, transform: str | None = None) -> Self:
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

    def __sklearn_clone__(self) -> Self:
        clone = super().__sklearn_clone__()
        return clone.set_output(transform=self._output) if self._output else clone

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = True
        tags.input_tags.categorical = tags.input_tags.string = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
