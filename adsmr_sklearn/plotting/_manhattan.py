"""The Manhattan plot."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from .._data.chromosomes import sort_key
from .._screening.result import ScreeningResult
from .._utils.parameters import check_parameters
from ._display import DROPPED, GUIDE, KEPT, P_LABEL, Display, p_axis, scatter, with_display_docs


@with_display_docs
class ManhattanDisplay(Display):
    """The test's own p-values along the genome, with the kept features and any leads marked.

    {parameters}
    chromosomes : array-like of shape (n_features,), optional
        The chromosome of each feature, as a number or a name.
    positions : array-like of shape (n_features,), optional
        The place on its chromosome. Default: the column order. A feature whose position
        is NaN is left out.
    significance : float, optional
        A further p-value to mark with a line, such as 5e-8 for variants.
    {attributes}
    """

    significance: float | None = None  # for displays pickled without it

    def __init__(
        self,
        result: ScreeningResult,
        *,
        chromosomes: ArrayLike | None = None,
        positions: ArrayLike | None = None,
        significance: float | None = None,
    ) -> None:
        super().__init__(result)
        for name, values in (("chromosomes", chromosomes), ("positions", positions)):
            if values is not None and np.shape(values) != result.support.shape:
                raise ValueError(
                    f"{name} must hold one value for each of the {len(result.support)} "
                    f"features; got shape {np.shape(values)}."
                )
        check_parameters(significance=significance)
        self.chromosomes, self.positions, self.significance = chromosomes, positions, significance

    def _draw(self, ax: Any) -> None:
        result, neg_log10 = self.result, self.result.neg_log10_pvalues
        x = np.array(range(len(neg_log10)) if self.positions is None else self.positions, float)
        shown, odd = (result.rank > 0) & np.isfinite(x), np.zeros(len(x), bool)
        ax.set_xlabel("feature" if self.positions is None else "position")
        if self.chromosomes is not None and shown.any():
            x[shown], odd[shown] = _lay_out(ax, np.asarray(self.chromosomes)[shown], x[shown])
        for mask, style in (
            (~result.support & ~odd, {"color": DROPPED}),
            (~result.support & odd, {"color": "#b8c2cc"}),
            (result.support, {"color": KEPT, "label": "kept"}),
        ):
            scatter(ax, x[mask & shown], neg_log10[mask & shown], log_x=False, **style)
        if (leads := shown & (result._entry() > 0)).any():
            marks = {"ms": 5, "mec": "k", "mew": 0.7, "mfc": "none"}
            ax.plot(x[leads], neg_log10[leads], "D", label="leads", **marks)
        line = -np.log10(result.alpha_m / result.n_tests)
        ax.axhline(line, color=GUIDE, lw=0.8, ls="--", label=r"Bonferroni, $\alpha_m / m$")
        if self.significance is not None:
            height, label = -np.log10(self.significance), f"p = {self.significance:g}"
            ax.axhline(height, color="0.2", lw=0.8, ls=":", label=label.replace("e-0", "e-"))
            line = max(line, height)
        p_axis(ax, max(neg_log10.max(), line))
        if result._n_leads:
            ax.set_ylabel(f"{P_LABEL}, given the leads")
        ax.margins(x=0.01)
        ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, fontsize=8, frameon=False)


def _lay_out(ax: Any, chromosomes: NDArray, positions: NDArray) -> tuple[NDArray, NDArray]:
    """Put chromosomes end to end and label them. Return x, and which are the odd ones."""
    codes, levels = pd.factorize(chromosomes, use_na_sentinel=False)
    names = sorted(set(map(str, levels)), key=sort_key)
    place = {name: i for i, name in enumerate(names)}
    codes = np.array([place[str(level)] for level in levels])[codes]
    low, high = pd.Series(positions).groupby(codes).agg(["min", "max"]).to_numpy().T
    gap = (high - low).sum() / 150 or 1.0
    ends = np.cumsum(high - low + gap)
    centres = ends - (high - low) / 2
    ticks: list[int] = []
    for i in range(len(names)):
        if not ticks or centres[i] - centres[ticks[-1]] > ends[-1] / 100 * (1 + len(names[i][:12])):
            ticks.append(i)
    # Names come from users' files, and a dollar sign must not start a formula.
    ax.set_xticks(centres[ticks], [names[i][:12] for i in ticks], parse_math=False, fontsize=8)
    ax.set_xlabel("chromosome")
    return positions + (ends - high)[codes], codes % 2 == 1
