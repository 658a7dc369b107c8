"""The simulation study of Jeng, Zhang and Tzeng, with their values beside ours."""

import argparse
import itertools
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import NDArray

from adsmr_sklearn import ScreeningResult, ScreeningWarning, metrics, screen
from adsmr_sklearn._screening.null import null_from_pvalues
from adsmr_sklearn._screening.policy import Policy
from adsmr_sklearn._screening.screen import screen_logarithms
from adsmr_sklearn._screening.tally import MAX_TOP, sharing_of_draws
from adsmr_sklearn.datasets import make_statistics

from .real_data import CACHE
from .reporting import print_table, with_error

DESIGNS = ("blocks_50", "blocks_200", "sparse", "two_factor")
METHODS = {
    "AdSMR": ("adsmr", None),
    "Recall": ("recall", None),
    "MDR": ("mdr", None),
    "BH 0.5": ("bh", 0.5),
    "BH 0.7": ("bh", 0.7),
}
MEASURES = {
    "FNP": metrics.false_negative_proportion,
    "FDP": metrics.false_discovery_proportion,
    "F": metrics.f_measure,
}
PAPER_CUTOFFS = {3.5: (5000, 348), 4.5: (5000, 300), 5.5: (4905, 288)}
PAPER_SMR = {4.5: (0.65, 0.29, 0), 5: (0.43, 0, 0), 5.5: (0.03, 0, 0), 6: (0, 0, 0), 6.5: (0, 0, 0)}


def simulate(
    design: str, share: float, strength: float, n_runs: int, alpha_m: float | None = None
) -> tuple:
    """Return the data of a setting, which has a seed of its own, and AdSMR's results."""
    seed = int(DESIGNS.index(design) * 1e6 + share * 1e5 + strength * 10)
    data = make_statistics(
        design, signal_proportion=share, strength=strength, n_runs=n_runs, random_state=seed
    )
    c_m = screen(data.pvalues[0], null_pvalues=data.null_pvalues, alpha_m=alpha_m).c_m
    return data, [screen(p, c_m=c_m, alpha_m=alpha_m) for p in data.pvalues]


def recall_rule(null_pvalues: NDArray) -> Callable[[NDArray], ScreeningResult]:
    """Return what `screen` does, with the null reduced once for all runs."""
    null = null_from_pvalues(null_pvalues)

    def run(p: NDArray) -> ScreeningResult:
        sharing = sharing_of_draws(null_pvalues[:, np.argsort(p)[:MAX_TOP]])
        policy = Policy("recall", 0.9)
        return screen_logarithms(-np.log10(p), None, policy, replace(null, sharing=sharing))

    return run


def comparison(n_runs: int, strengths: list[float]) -> pd.DataFrame:
    rows = []
    for design, share, strength in itertools.product(DESIGNS, (0.1, 0.02), strengths):
        data, results = simulate(design, share, strength, n_runs)
        promised = recall_rule(data.null_pvalues)
        for p, truth, result in zip(data.pvalues, data.truth, results, strict=True):
            for name, (method, alpha) in METHODS.items():
                given = {"n_signals": result.n_signals, "alpha": alpha}
                kept = (promised(p) if method == "recall" else screen(p, method, **given)).support
                scores = [measure(truth, kept) for measure in MEASURES.values()]
                rows.append([design, share, strength, name, result.pi / share, *scores])
    return pd.DataFrame(rows, columns=["design", "share", "strength", "method", "pi", *MEASURES])


def draw(medians: pd.DataFrame, design: str, folder: Path) -> None:
    figure = Figure((9, 4.8), layout="constrained")
    axes = figure.subplots(2, 3, sharex=True, sharey=True)
    for row, share in zip(axes, (0.1, 0.02), strict=True):
        for ax, measure in zip(row, MEASURES, strict=True):
            curves = medians.loc[(design, share), measure].unstack()
            for name, style in zip(METHODS, ("C3o-", "C2D-", "C0s--", "C7^:", "kv:"), strict=True):
                ax.plot(curves[name], style, markersize=4, label=name)
            ax.set(title=f"{measure}, π = {share}", ylim=(-0.03, 1.03))
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside right center")
    figure.suptitle(design)
    figure.supxlabel("signal strength μ")
    figure.savefig(folder / f"{design}.png", dpi=90)


def cutoffs(n_runs: int) -> Iterator[list]:
    for strength, paper in PAPER_CUTOFFS.items():
        data, results = simulate("blocks_50", 0.05, strength, n_runs)
        pairs = zip(data.pvalues, results, strict=True)
        cvsmr = [screen(p, "cvsmr", n_signals=r.n_signals).cutoff for p, r in pairs]
        adsmr = [r.support.sum() for r in results]
        yield [strength, with_error(cvsmr, 0), f"{paper[0]:,}", with_error(adsmr, 0), paper[1]]


def missing_rates(n_runs: int) -> Iterator[list]:
    for strength, paper in PAPER_SMR.items():
        data, results = simulate("blocks_50", 0.02, strength, n_runs)
        rates = [
            metrics.signal_missing_rate(data.truth, [r.support for r in results], e)
            for e in (0.1, 0.2, 0.3)
        ]
        cells = zip(rates, paper, strict=True)
        yield [
            strength,
            *(f"{r:.2f} ± {np.sqrt(r * (1 - r) / n_runs):.2f} ({p})" for r, p in cells),
        ]


def levels(n_runs: int) -> Iterator[list]:
    for alpha_m in (0.01, 0.05, 0.15, None, 0.5):
        data, results = simulate("blocks_50", 0.02, 4.5, 10 * n_runs, alpha_m)
        noise = [r.support.sum() for r in simulate("blocks_50", 0, 0, 10 * n_runs, alpha_m)[1]]
        kept = np.array([r.support.sum() for r in results])
        missed = [*map(metrics.false_negative_proportion, data.truth, [r.support for r in results])]
        yield [
            alpha_m or f"{results[0].alpha_m:.2f} (default)",
            f"{np.median([r.n_signals for r in results]):.0f}",
            f"{np.median(kept):.0f}",
            f"{np.median(missed):.0%}",
            f"{np.mean(kept > 1000):.1%}",
            f"{np.mean(np.array(noise) > 0):.0%}",
        ]


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="4 runs and one strength")
    parser.add_argument("--figures", type=Path, default=CACHE / "figures", help="where to draw")
    flags = parser.parse_args(argv)
    n_runs, strengths = (4, [4.5]) if flags.quick else (100, [3, 3.5, 4, 4.5, 5, 5.5])
    warnings.simplefilter("ignore", ScreeningWarning)

    runs = comparison(n_runs, strengths)
    medians = runs.groupby(["design", "share", "strength", "method"]).median()
    flags.figures.mkdir(parents=True, exist_ok=True)
    for design in DESIGNS:
        draw(medians, design, flags.figures)
    print_table("Mean cut-offs", ["μ", "cvSMR", "Paper", "AdSMR", "Paper"], cutoffs(n_runs))
    print_table(
        "Empirical SMR (paper)", ["μ", "ε = 0.1", "ε = 0.2", "ε = 0.3"], missing_rates(n_runs)
    )
    header = [
        "alpha_m",
        "Median ŝ",
        "Median kept",
        "Median missed",
        "Over 1,000 kept",
        "Noise: any kept",
    ]
    print_table("The effect of alpha_m", header, levels(n_runs))


if __name__ == "__main__":
    main()
