"""Held-out accuracy by the length of the list."""

from typing import Any

from .._utils.annotations import Self
from ._display import GUIDE, KEPT, Plot, check_kind, with_display_docs


@with_display_docs
class ForwardCurveDisplay(Plot):
    """The held-out R² of `ForwardSelectorCV` for each length of the list, with its cut.

    Parameters
    ----------
    cv_results : dict of ndarray
        The selector's `cv_results_`.
    n_features : int
        The length that was kept.
    {attributes}
    """

    def __init__(self, cv_results: dict, n_features: int) -> None:
        self.cv_results, self.n_features = cv_results, n_features

    @classmethod
    @with_display_docs
    def from_estimator(cls, estimator: Any, *, ax: Any = None) -> Self:
        """Plot the curve of a fitted selector.

        Parameters
        ----------
        estimator : ForwardSelectorCV
        {ax}

        Returns
        -------
        display
        """
        check_kind(estimator, "order_", "ForwardSelectorCV")
        return cls(estimator.cv_results_, estimator.n_features_).plot(ax)

    def _draw(self, ax: Any) -> None:
        lengths = self.cv_results["n_features"]
        ax.set(xlabel="number of features", ylabel="held-out R²")
        if not len(lengths):
            ax.set_title("No sign of signal, so no step was taken")
            return
        names = "mean_test_score", "std_test_score", "smoothed_test_score"
        mean, spread, smooth = (self.cv_results[name] for name in names)
        ax.plot(lengths, mean, color=GUIDE, label="mean of the folds, ± their spread")
        ax.fill_between(lengths, mean - spread, mean + spread, color=GUIDE, alpha=0.15, lw=0)
        ax.plot(lengths, smooth, color="0.2", ls="--", lw=1, label="smoothed")
        ax.axvline(self.n_features, color=KEPT, label=f"kept: {self.n_features:,}")
        ax.set(xscale="log", title="Accuracy by the length of the list")
        ax.xaxis.set_major_formatter("{x:,.12g}")
        ax.legend(loc="best", fontsize="small", framealpha=0.9, edgecolor="none")
