"""The recall curve."""

from typing import Any

import numpy as np

from .._screening.result import ScreeningResult
from .._screening.words import count_kept
from ._display import GUIDE, KEPT, Display, with_display_docs


@with_display_docs
class RecallDisplay(Display):
    """The share of the signals that each cut holds, with the rule's own cut.

    {parameters} It must hold null draws.
    min_strength : "auto" or float, optional
        The mean ``|z|`` from which a feature counts as a signal.
    confidence : float, optional
        That of the lower bound. Both default to the recall rule's, or else to "auto" and 0.9.
    {attributes}
    curve : pandas.DataFrame
        What `ScreeningResult.recall_curve` returned.
    """

    def __init__(
        self,
        result: ScreeningResult,
        *,
        min_strength: float | str | None = None,
        confidence: float | None = None,
    ) -> None:
        super().__init__(result)
        strength = result.min_strength or "auto" if min_strength is None else min_strength
        self.confidence = result.confidence or 0.9 if confidence is None else confidence
        self.curve = result.recall_curve(strength, self.confidence)

    def _draw(self, ax: Any) -> None:
        result, kept = self.result, count_kept(self.result)
        counts = np.unique(np.geomspace(1, result.n_tests, 600).round().astype(np.intp))
        estimate, bound = self.curve.to_numpy()[counts].T
        ax.plot(counts, estimate, color="0.2", label="estimate")
        ax.plot(counts, bound, color=GUIDE, label=f"{100 * self.confidence:g}% lower bound")
        ax.fill_between(counts, bound, estimate, color=GUIDE, alpha=0.15, lw=0)
        level = result.level if result._rule.promises_recall else 0.9
        ax.axhline(level, color="0.2", lw=0.8, ls=":")
        ax.axvline(kept or np.nan, color=KEPT, label=f"{result._rule.title}: {kept:,}")
        ax.set(xscale="log", xlabel="number kept", ylabel="share of the signals", ylim=(0, 1.02))
        strength = self.curve.attrs["min_strength"]
        ax.set_title(f"Recall of signals with a mean |z| from {strength:.3g}")
        ax.legend(loc="lower right", fontsize="small", framealpha=0.9, edgecolor="none")
