"""The pipeline on real data, and heritability beside GEMMA's."""

import shutil
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from sklearn.linear_model import Lasso
from sklearn.model_selection import GridSearchCV, train_test_split
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

from adsmr_sklearn import AdSMRSelector, ScreeningWarning
from adsmr_sklearn.heritability import estimate_heritability

from . import gemma, real_data
from .downstream import l1_logistic
from .reporting import print_machine, print_table


def pipelines() -> Iterator[list]:
    for name, (X, y), model, grid, scoring in [
        (
            "mouse_hs1940",
            real_data.mouse(),
            Lasso(tol=1e-3),
            {"model__alpha": [0.02, 0.04, 0.08]},
            "r2",
        ),
        ("Golub", real_data.golub(), l1_logistic(), {"model__C": [0.2, 1, 5]}, "accuracy"),
    ]:
        classes = y if scoring == "accuracy" else None
        X, X_test, y, y_test = train_test_split(X, y, stratify=classes, random_state=0)
        start = time.perf_counter()
        with tempfile.TemporaryDirectory() as cache:
            selector = AdSMRSelector(memory=cache, random_state=0)
            steps = [("screen", selector), ("scale", StandardScaler()), ("model", model)]
            grid["screen__alpha_m"] = [0.05, 0.15, 0.35]
            search = GridSearchCV(Pipeline(steps), grid, scoring=scoring, cv=3, error_score="raise")
            best = search.fit(X, y).best_estimator_["screen"]
        yield [
            name,
            f"{len(y):,} × {X.shape[1]:,}",
            best.alpha_m_,
            f"{best.n_signals_:,}",
            f"{best.support_.sum():,}",
            f"{scoring} {search.score(X_test, y_test):.2f} on {len(y_test)}",
            f"{time.perf_counter() - start:.0f}",
        ]


def heritability() -> Iterator[list]:
    X, y = real_data.mouse()
    first = np.arange(X.shape[1]) < 3000
    for support, masks in [(None, [first | True]), (first, [first, ~first])]:
        with tempfile.TemporaryDirectory() as folder:
            gemma.prepare(Path(folder), X, y, masks)
            start = time.perf_counter()
            shares = gemma.reml(Path(folder), len(masks))[0]
        middle = time.perf_counter()
        r = estimate_heritability(X, y, support)
        seconds = time.perf_counter() - middle, middle - start
        ours = [r.total] if support is None else [r.selected, r.rest]
        estimates = (" + ".join(f"{x:.4f}" for x in values) for values in (ours, shares))
        yield [len(masks), *estimates, *(f"{s:.1f}" for s in seconds)]


def main() -> None:
    warnings.simplefilter("ignore", ScreeningWarning)
    print_machine()
    header = ["Data", "Training size", "alpha_m", "ŝ", "Kept", "Held-out score", "Seconds"]
    print_table("Pipeline with GridSearchCV", header, pipelines())
    if shutil.which("gemma"):
        header = ["Matrices", "Ours", "GEMMA", "Our seconds", "GEMMA's seconds"]
        print_table("Heritability of mouse_hs1940", header, heritability())


if __name__ == "__main__":
    main()
