"""Displays that explain a cut-off and check its null."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._screening.result import ScreeningResult
from .._screening.words import describe_global_pvalue
from ._display import DROPPED, GUIDE, KEPT, P_LABEL, Display, p_axis, scatter, with_display_docs


def _given_leads(result: ScreeningResult) -> str:
    return ", given the leads" * bool(result._n_leads)


def _neg_log10(pvalues: NDArray) -> NDArray:
    return np.abs(np.log10(np.clip(pvalues, np.finfo(float).smallest_subnormal, 1)))


def _ranked(result: ScreeningResult) -> tuple[NDArray, NDArray]:
    """Return the positions of the tested features by rank, and their -log10 p."""
    tested = np.flatnonzero(result.rank)
    order = np.empty_like(tested)
    order[result.rank[tested] - 1] = tested
    pvalues = result.pvalues[order]
    return order, np.where(pvalues > 0, _neg_log10(pvalues), result.neg_log10_pvalues[order])


@with_display_docs
class RankedPValuesDisplay(Display):
    """The ranked p-values that the rule ran on, with t1, ŝ, k* and the critical line.

    MDR and the recall rule have no critical line.
    {parameters}
    {attributes}
    """

    def _draw(self, ax: Any) -> None:
        result = self.result
        order, values = _ranked(result)
        ranks, kept = np.arange(1, len(order) + 1), result.support[order]
        for mask, colour, name in ((kept, KEPT, "kept"), (~kept, DROPPED, "dropped")):
            label = f"{name} ({mask.sum():,})"
            scatter(ax, ranks[mask], values[mask], log_x=True, color=colour, label=label)
        if (line := result._rule.critical_line(result)) and line[0].size:
            ax.plot(line[0], _neg_log10(line[1]), color=GUIDE, lw=1.2, label="critical line")
        for name, rank, style in (
            ("Bonferroni $t_1$", result.n_significant, ":"),
            (r"signals $\hat s$", result.n_signals, "--"),
            ("cut-off $k^*$", result.cutoff, "-"),
        ):
            # Rank 0 has no place on a log axis, so it is in the legend only.
            ax.axvline(rank or np.nan, color="0.2", lw=0.8, ls=style, label=f"{name} = {rank:,}")
        title = f"{result._rule.title} cut-off{_given_leads(result)}"
        ax.set(xscale="log", xlabel="rank", title=title)
        p_axis(ax, values.max())
        ax.legend(loc="upper right", fontsize="small", framealpha=0.9, edgecolor="none")


@with_display_docs
class QQDisplay(Display):
    """The p-values that the rule ran on, against uniform quantiles and the null envelope.

    The envelope holds 95% of the null draws at each rank. A result made from a given
    `c_m` or `n_signals` has none. {parameters}
    {attributes}
    """

    def _draw(self, ax: Any) -> None:
        result, m = self.result, self.result.n_tests
        values = np.sort(_ranked(result)[1])[::-1]
        expected, top = _neg_log10(np.arange(1, m + 1) / (m + 1)), values[0]
        if result.null_envelope is not None:
            ranks, low, _, high = result.null_envelope.T
            band = _neg_log10(ranks / (m + 1)), _neg_log10(high), _neg_log10(low)
            ax.fill_between(*band, color=GUIDE, alpha=0.2, lw=0, label="95% null envelope")
            top = max(top, band[2].max())
        ax.plot([0, expected[0]], [0, expected[0]], color=GUIDE, lw=1, label="uniform")
        scatter(ax, expected, values, color="0.2", label="observed")
        p_axis(ax, top)
        ax.set(xlabel=f"expected {P_LABEL}", ylabel=f"observed {P_LABEL}")
        ax.set_title(rf"QQ plot{_given_leads(result)} ($\lambda$ = {result.inflation:.2f})")
        ax.legend(loc="upper left", fontsize="small", frameon=False)


@with_display_docs
class NullDistributionDisplay(Display):
    """The null distribution of V, with the bounding value c_m and the observed V.

    Signal is estimated exactly when the observed V lies right of c_m.
    {parameters} It must hold null draws.
    {attributes}
    """

    def __init__(self, result: ScreeningResult) -> None:
        super().__init__(result)
        if result.null_v is None:
            raise ValueError(
                "This result has no null draws, because c_m or n_signals was given. "
                "Call screen without them."
            )

    def _draw(self, ax: Any) -> None:
        result = self.result
        assert result.null_v is not None
        # V has a long tail, and strong signals put the observed one far beyond it.
        low = (float(np.median(result.null_v)) or 0.01) / 10
        high = max(result.null_v.max(), 100 * low) * 1.01
        values, edges = np.maximum(result.null_v, low), np.geomspace(low, high, 50)
        ax.hist(values, edges, color=DROPPED, label=f"{len(values):,} null draws")
        ax.axvline(max(result.c_m, low), ymax=0.74, color=GUIDE, label=f"$c_m$ = {result.c_m:.3g}")
        label = f"observed V = {result.observed_v:.3g}"
        if result.observed_v < 100 * high:
            ax.axvline(max(result.observed_v, low), ymax=0.74, color=KEPT, label=label)
        else:
            ax.plot(2 * high, 0, ">", color=KEPT, clip_on=False, label=f"{label}, off the scale")
        ax.set_ylim(top=1.35 * ax.get_ylim()[1])  # room for the legend
        ax.set(xscale="log", xlabel="V, the excess of small p-values", ylabel="draws")
        ax.set_title(f"Any signal at all? {describe_global_pvalue(result)}")
        ax.legend(loc="upper right", fontsize="small", framealpha=0.9, edgecolor="none")
