"""Draw the pictures of docs/how-it-works.md."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from adsmr_sklearn import AdSMRSelector, ScreeningResult
from adsmr_sklearn.datasets import make_gwas
from adsmr_sklearn.plotting import RankedPValuesDisplay


def draw_the_excess(ax: Axes, result: ScreeningResult) -> None:
    m, t = result.n_tests, np.linspace(0, 0.03, 3000)
    seen = np.searchsorted(np.sort(result.pvalues), t, side="right")
    allowed = m * (t + result.c_m * np.sqrt(t * (1 - t)))
    ax.plot(t, seen, color="C0", label="observed")
    ax.plot(t, m * t, color="0.4", linestyle="--", label="expected of pure noise")
    ax.fill_between(t, m * t, allowed, color="0.85", label="what chance can add")
    i = np.argmax((seen - allowed) / (1 - t))
    ax.annotate(
        "", (t[i], seen[i]), (t[i], allowed[i]), arrowprops={"arrowstyle": "<->", "color": "C3"}
    )
    text, middle = f"at least {result.n_signals} signals", (t[i], (seen[i] + allowed[i]) / 2)
    ax.annotate(
        text, middle, (0.022, 60), color="C3", arrowprops={"arrowstyle": "-", "color": "C3"}
    )
    ax.set(xlabel="Threshold t", ylabel="Features with a p-value up to t", xlim=(0, 0.03))
    ax.legend(frameon=False, loc="upper left")


if __name__ == "__main__":
    X, y, _ = make_gwas(800, 5000, random_state=0)
    selector = AdSMRSelector(alpha_m=0.5, random_state=0).fit(X, y)
    figure = Figure((8, 3.4), layout="constrained")
    RankedPValuesDisplay.from_estimator(selector, ax=figure.add_subplot())
    figure.savefig("docs/images/cutoff.png", dpi=100)
    figure = Figure((8, 3.4), layout="constrained")
    draw_the_excess(figure.add_subplot(), selector.result_)
    figure.savefig("docs/images/excess.png", dpi=100)
