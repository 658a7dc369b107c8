"""The region around a credible set."""

from typing import Any

import pandas as pd

from .._utils.annotations import Self
from .._utils.parameters import check, integer
from ._display import KEPT, Plot, check_kind, p_axis, with_display_docs


@with_display_docs
class LocusDisplay(Plot):
    """-log10 p along a region, coloured by r² with the top variant, with the set marked.

    Create the display with `from_estimator`.

    Parameters
    ----------
    region : pandas.DataFrame
        A row for each feature, with its ``position``, ``neg_log10_pvalue`` and ``r2``, and whether
        it is ``in_set`` and the top variant (``lead``). ``attrs["chromosome"]`` makes the positions
        base pairs.
    name : str, optional
        That of the top variant, for the title.
    {attributes}
    """

    def __init__(self, region: pd.DataFrame, *, name: str | None = None) -> None:
        self.region, self.name = region, name

    @classmethod
    @with_display_docs
    def from_estimator(cls, estimator: Any, locus: int = 0, *, ax: Any = None) -> Self:
        """Plot a locus of a fitted `CredibleSetSelector`.

        Parameters
        ----------
        estimator : CredibleSetSelector
            With positions, the region lies along its chromosome; else along the columns.
        locus : int, default=0
            The row of ``loci_``. The first is the strongest.
        {ax}

        Returns
        -------
        display
        """
        check_kind(estimator, "loci_", "CredibleSetSelector")
        if estimator.loci_.empty:
            raise ValueError("There is no credible set, and so no locus to draw.")
        check("locus", locus, integer(0, len(estimator.loci_) - 1))
        loci = estimator.loci_
        name = loci["name"][locus] if "name" in loci else f"feature {loci['lead'][locus]}"
        return cls(estimator._regions[locus], name=name).plot(ax=ax)

    def _draw(self, ax: Any) -> None:
        region, chromosome = self.region.sort_values("r2"), self.region.attrs.get("chromosome")
        x, neg_log10 = region["position"] / (1e6 if chromosome else 1), region["neg_log10_pvalue"]
        points = ax.scatter(x, neg_log10, 18, region["r2"], cmap="viridis_r", vmin=0, vmax=1, lw=0)
        ax.figure.colorbar(points, ax=ax, label="r² with the top variant", fraction=0.04, pad=0.02)
        for column, marker, size, label in (
            ("in_set", "o", 80, f"credible set ({region['in_set'].sum():,})"),
            ("lead", "D", 150, "top variant"),
        ):
            chosen = region[column]
            style = {"facecolors": "none", "edgecolors": KEPT, "marker": marker, "label": label}
            ax.scatter(x[chosen], neg_log10[chosen], size, **style)
        p_axis(ax, 1.05 * neg_log10.max())
        ax.set_ylabel(ax.get_ylabel() + ", given the leads" * region.attrs.get("conditional", 0))
        # Names come from users' files, and a dollar sign must not start a formula.
        place = f"position on chromosome {chromosome}, in Mb" if chromosome else "feature"
        ax.set_xlabel(place, parse_math=False)
        ax.set_title((self.name or "")[:60], parse_math=False)
        ax.ticklabel_format(axis="x", useOffset=False)
        ax.legend(fontsize="small", edgecolor="none", labelspacing=1)
