"""What all displays share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils.validation import check_is_fitted

from .._screening.result import ScreeningResult
from .._utils.annotations import Self
from .._utils.docs import fill_docs
from .._utils.optional import require

KEPT, DROPPED, GUIDE = "#d55e00", "#7f8c9a", "#0072b2"  # distinct to colour-blind readers
P_LABEL = r"$-\log_{10} p$"
_LINEAR_UP_TO = 20
with_display_docs = fill_docs(
    parameters="""Create it with `from_result` or `from_estimator`, which take its options.

    Parameters
    ----------
    result : ScreeningResult
        What to show.""",
    options="""{ax}
    **options
        Passed to the constructor.

    Returns
    -------
    display""",
    ax="ax : matplotlib.axes.Axes, optional\n        Where to draw. Default: a new figure.",
    attributes="""
    Attributes
    ----------
    ax_ : matplotlib.axes.Axes
    figure_ : matplotlib.figure.Figure""",
)


class Plot:
    @with_display_docs
    def plot(self, ax: Any = None) -> Self:
        """Draw the display.

        Parameters
        ----------
        {ax}

        Returns
        -------
        self
        """
        if ax is None:
            ax = require("matplotlib.pyplot").subplots(layout="constrained")[1]
        self._draw(ax)
        if ax.get_xscale() == "log" and ax.get_xlim()[1] > 1000 * ax.get_xlim()[0]:
            ax.minorticks_off()  # they and the powers of ten would take a third of the time
            ax.xaxis.set_major_formatter("{x:,.12g}")
        ax.spines[["top", "right"]].set_visible(False)
        self.ax_, self.figure_ = ax, ax.figure
        return self

    def _draw(self, ax: Any) -> None:
        raise NotImplementedError


class Display(Plot):
    def __init__(self, result: ScreeningResult) -> None:
        if not isinstance(result, ScreeningResult):
            raise TypeError(
                f"Expected a ScreeningResult; got {type(result).__name__}. Pass a selector's "
                "result_, or use from_estimator."
            )
        self.result = result

    @classmethod
    @with_display_docs
    def from_result(cls, result: ScreeningResult, *, ax: Any = None, **options: Any) -> Self:
        """Plot a result.

        Parameters
        ----------
        result : ScreeningResult
            What `screen` returned, or a selector's `result_`.
        {options}
        """
        return cls(result, **options).plot(ax=ax)

    @classmethod
    @with_display_docs
    def from_estimator(cls, estimator: Any, *, ax: Any = None, **options: Any) -> Self:
        """Plot the result of a fitted selector.

        Parameters
        ----------
        estimator : selector
            A fitted selector of this package.
        {options}
        """
        check_kind(estimator, "result_", "selector of adsmr_sklearn")
        return cls.from_result(estimator.result_, ax=ax, **options)


def check_kind(estimator: Any, attribute: str, kind: str) -> None:
    check_is_fitted(estimator)
    if not hasattr(estimator, attribute):
        raise TypeError(
            f"Expected a {kind}; got {type(estimator).__name__}. From a Pipeline, pass the "
            "selector's own step."
        )


def scatter(ax: Any, x: NDArray, y: NDArray, *, log_x: bool = False, **style: Any) -> None:
    """Draw one point for each spot of a fine grid: the rest would lie under them."""
    if len(x) > 5000:
        cells = _cells(np.log(x) if log_x else x, 600) * 1000 + _cells(np.log1p(y), 300)
        visible = np.unique(cells, return_index=True)[1]
        x, y = x[visible], y[visible]
    if len(x):
        ax.plot(x, y, ".", markersize=4, rasterized=len(x) > 5000, **style)


def _cells(values: NDArray, size: int) -> NDArray:
    return ((values - values.min()) * (size / (np.ptp(values) or 1))).astype(np.intp)


def p_axis(ax: Any, top: float) -> None:
    """Label the y axis, and compress it where a few huge values would flatten the rest."""
    ax.set_ylabel(P_LABEL)
    if top > _LINEAR_UP_TO:
        ax.set_yscale("symlog", linthresh=10, linscale=1.5)
        ticks = [0, 2, 4, 6, 8, 10, *(k * 10**e for e in range(1, 7) for k in (2, 5, 10))]
        ticks = [tick for tick in ticks if tick <= top * 1.05]
        ax.set_yticks(ticks, [f"{tick:,}" for tick in ticks])
    ax.set_ylim(0, max(top, 1) * (1.25 if top > _LINEAR_UP_TO else 1.08))
