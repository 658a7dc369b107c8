"""The outputs of `adsmr score`."""

from argparse import Namespace
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TextIO

import pandas as pd
from numpy.typing import NDArray

from ..analyses.accuracy import Accuracy, Gain
from .pages import picture, render
from .spelling import dump_record, write_table
from .writing import Writers


@dataclass
class Scores:
    table: pd.DataFrame
    matches: dict[str, NDArray]  # columns, with a row for each weight
    counts: dict[str, int]  # of each kind of match
    matched: float  # the share of the score's variance
    notes: dict[str, str]
    warnings: list[str] = field(default_factory=list)
    decisions: list[dict] = field(default_factory=list)  # about the files
    trait: str = ""
    accuracy: Accuracy | None = None
    gain: Gain | None = None  # over the covariates
    deciles: pd.DataFrame | None = None

    def plot(self, ax: Any) -> None:
        from ...plotting._display import DROPPED, KEPT  # which loads scikit-learn

        assert self.deciles is not None
        assert self.accuracy is not None
        sizes, means, errors = (self.deciles[name] for name in ("size", "mean", "sem"))
        ax.axhline(sizes @ means / sizes.sum(), color=DROPPED, lw=0.8, ls="--")
        ax.errorbar(means.index, means, 1.96 * errors, fmt="o", color=KEPT, capsize=3)
        label = "share of cases" if self.accuracy.metric == "AUC" else f"mean {self.trait[:30]}"
        ax.set_ylabel(label, parse_math=False)
        ax.set(xlabel="decile of the score", xticks=range(1, 11))
        ax.spines[["top", "right"]].set_visible(False)


def score_table(samples: pd.DataFrame, values: NDArray, names: list[str]) -> pd.DataFrame:
    people = samples[["fid", "iid"]].rename(columns=str.upper).reset_index(drop=True)
    return people.join(pd.DataFrame(values, columns=names))


def is_judged(flags: Namespace) -> bool:
    return bool(flags.pheno or flags.pheno_name)


def suffixes(flags: Namespace) -> list[str]:
    return [".scores.tsv", ".matches.tsv", ".json", *[".html"] * is_judged(flags)]


def writers(scores: Scores, flags: Namespace) -> Writers:
    record = {
        "n_samples": len(scores.table),
        "n_weights": sum(scores.counts.values()),
        "matches": scores.counts,
        "variance_matched": scores.matched,
        "accuracy": scores.accuracy and scores.accuracy._asdict(),
        "gain": scores.gain and scores.gain._asdict(),
        "deciles": None if scores.deciles is None else scores.deciles.reset_index().to_dict("list"),
    }
    return {
        ".scores.tsv": partial(write_table, scores.table),
        ".matches.tsv": partial(write_table, scores.matches),
        ".json": partial(dump_record, record, scores, flags),
        ".html": partial(_write_report, scores),
    }


def summary(scores: Scores, flags: Namespace) -> str:
    return "\n".join(f"{name}: {text}" for name, text in scores.notes.items())


def _write_report(scores: Scores, file: TextIO) -> None:
    values = {"n_samples": len(scores.table), "facts": scores.notes, "warnings": scores.warnings}
    render(file, "scores.html", deciles=scores.accuracy and picture(scores, 8), **values)
