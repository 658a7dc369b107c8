"""`ForwardSelectorCV` beside other selectors, on real tables. It needs `abess`.

The folder holds scikit-feature's mat files, on which the constants were settled. The other tables
are fetched. Each selector runs on one core, in four folds of at most 800 rows. Results are kept in
`.cache/forward`, so a run that was cut off goes on; delete a method's folder to run it again.
"""

import argparse
import itertools
import pickle
import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import joblib
import numpy as np
from numpy.typing import NDArray
from scipy.io import loadmat
from sklearn import datasets
from sklearn.ensemble import RandomForestClassifier
from sklearn.feature_selection import RFECV, SelectFromModel, f_classif
from sklearn.linear_model import LogisticRegression, RidgeCV
from sklearn.model_selection import StratifiedKFold
from sklearn.preprocessing import StandardScaler
from sklearn.svm import l1_min_c
from threadpoolctl import threadpool_limits

from adsmr_sklearn import AdSMRSelector, ForwardSelectorCV, ScreenedBayesClassifier
from adsmr_sklearn.datasets import make_gwas

from . import real_data, rivals, screens, traits
from .downstream import l1_logistic
from .reporting import print_machine, print_table, with_error

OURS = "`ForwardSelectorCV`"
EXPRESSION = "GLIOMA", "TOX-171", "lung_small", "lymphoma", "nci9"
OTHERS: dict[str, Callable] = {
    "Golub": real_data.golub,
    "ALL, fusion": real_data.leukaemia_fusion,
    "Khan": traits.khan,
    "digits": partial(datasets.load_digits, return_X_y=True),
    "breast cancer": partial(datasets.load_breast_cancer, return_X_y=True),
}


def table(name: str | Path) -> tuple[NDArray, NDArray]:
    X, y = OTHERS[name]() if isinstance(name, str) else map(loadmat(name).get, "XY")
    rows = np.random.default_rng(0).permutation(len(X))[:800]
    return X[rows].astype(float), np.unique(np.ravel(y), return_inverse=True)[1][rows]


def folds(y: NDArray, count: int = 4) -> list:
    return list(StratifiedKFold(count, shuffle=True, random_state=0).split(y, y))


def ridge_score(X: NDArray, y: NDArray, new: NDArray, truth: NDArray) -> float:
    """Return R² for the classes' indicators. The penalty is by leave-one-out."""
    fitted, wanted = (np.eye(max(*y, *truth) + 1)[each] for each in (y, truth))
    guess = RidgeCV(np.geomspace(1e-2, 1e6, 25)).fit(X, fitted).predict(new).clip(0, 1)
    return 1 - np.sum((wanted - guess) ** 2) / np.sum((wanted - fitted.mean(axis=0)) ** 2)


def l1_model(X: NDArray, y: NDArray) -> Callable[[NDArray], NDArray]:
    """Fit each class against the rest, with the penalty that a held-out quarter favours."""
    classes, (train, test) = np.unique(y), folds(y)[0]

    def fitted(C: float, rows: NDArray) -> Callable[[NDArray], NDArray]:
        present = np.intersect1d(classes, y[rows])
        fits = [l1_logistic(C=C, tol=1e-2).fit(X[rows], y[rows] == k) for k in present]
        return lambda x: present[np.argmax([f.decision_function(x) for f in fits], axis=0)]

    grid = l1_min_c(X, y, loss="log") * np.array([100, 20, 4])
    best = max(grid, key=lambda C: np.mean(fitted(C, train)(X[test]) == y[test]))
    return fitted(best, np.arange(len(y)))


def _ranking(X: NDArray, y: NDArray) -> NDArray:
    return np.nan_to_num(f_classif(X, y)[0], posinf=1e9)


def mrmr(X: NDArray, y: NDArray, length: int = 500) -> NDArray:
    """Take the largest F over the mean absolute correlation with those before. X is standard."""
    relevance, total = _ranking(X, y), np.zeros(X.shape[1])
    order = [relevance.argmax()]
    while len(order) < min(length, X.shape[1]):
        total += np.maximum(np.abs(X[:, order[-1]] @ X) / len(X), 1e-3)
        relevance[order[-1]] = -1
        order.append((relevance / total).argmax())
    return np.array(order)


def _k_best(X: NDArray, y: NDArray) -> NDArray:
    sizes, scores = np.array([10, 30, 100, 300, 1000, 3000]), np.zeros(6)
    for train, test in folds(y):
        order = np.argsort(-_ranking(X[train], y[train]))
        parts = (X[:, order[:k]] for k in sizes)
        scores += [ridge_score(x[train], y[train], x[test], y[test]) for x in parts]
    return np.argsort(-_ranking(X, y))[: sizes[scores.argmax()]]


def _abess(X: NDArray, y: NDArray) -> NDArray:
    from abess import MultiTaskRegression

    sizes = [k for k in (5, 10, 20, 40, 80) if k < min(len(y) * 0.6, X.shape[1])]
    X = X + 1e-6 * np.random.default_rng(0).normal(size=X.shape)  # it refuses a constant in a fold
    model = MultiTaskRegression(support_size=sizes, cv=3).fit(X, np.eye(y.max() + 1)[y])
    return np.flatnonzero(model.coef_.any(axis=1))


def _kept(selector: Callable) -> Callable[[NDArray, NDArray], NDArray]:
    return lambda X, y: selector().fit(X, y.astype(str)).get_support(indices=True)


SELECTORS: dict[str, Callable[[NDArray, NDArray], NDArray]] = {
    OURS: lambda X, y: ForwardSelectorCV(random_state=0).fit(X, y.astype(str)).order_,
    "All features": lambda X, y: np.arange(X.shape[1]),
    "The marginal screen": _kept(partial(AdSMRSelector, random_state=0)),
    "The conditional screen": _kept(partial(AdSMRSelector, conditional=True, random_state=0)),
    "`SelectKBest`, tuned": _k_best,
    "mRMR, as long as ours": mrmr,
    "`RFECV`": _kept(lambda: RFECV(LogisticRegression(), step=0.02, cv=5)),
    "`SelectFromModel`": _kept(lambda: SelectFromModel(RandomForestClassifier(random_state=0))),
    "abess": _abess,
}
AT_30 = {
    "Ours, with 30": _kept(partial(ForwardSelectorCV, 30, random_state=0)),
    "mRMR, with 30": partial(mrmr, length=30),
}


def _stored(method: str, name: str | Path, fold: int, compute: Callable) -> tuple:
    path = real_data.CACHE / "forward" / method / f"{Path(name).stem} {fold}.pkl"
    if not path.exists():
        with warnings.catch_warnings(), threadpool_limits(1):
            warnings.simplefilter("ignore")
            content = pickle.dumps(compute(*table(name)))
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    return pickle.loads(path.read_bytes())


def run(method: str, name: str | Path, fold: int) -> tuple[NDArray, list[float]]:
    """Return the list; and its three scores, with the selector's seconds."""

    def compute(X: NDArray, y: NDArray) -> tuple[NDArray, list[float]]:
        train, test = folds(y)[fold]
        X = X.clip(X[train].min(axis=0), X[train].max(axis=0))
        X, start = StandardScaler().fit(X[train]).transform(X), time.process_time()
        kept = (SELECTORS | AT_30)[method](X[train], y[train])
        seconds = time.process_time() - start
        kept = kept[: len(run(OURS, name, fold)[0])] if "as ours" in method else kept
        if not len(kept):
            return kept, [0, *[np.mean(y[test] == np.bincount(y[train]).argmax())] * 2, seconds]
        a, b = X[np.ix_(train, kept)], X[np.ix_(test, kept)]
        forest = RandomForestClassifier(60, random_state=0).fit(a, y[train])
        hits = [np.mean(model(b) == y[test]) for model in (l1_model(a, y[train]), forest.predict)]
        return kept, [ridge_score(a, y[train], b, y[test]), *hits, seconds]

    return _stored(method, name, fold, compute)


def compare(title: str, names: list, methods: list[str]) -> None:
    parallel, rows, ridge = joblib.Parallel(-1), [], {}
    for method in methods:
        runs = parallel(joblib.delayed(run)(method, x, i) for x in names for i in range(4))
        lists = [[set(kept) for kept, _ in runs[i : i + 4]] for i in range(0, len(runs), 4)]
        scores = np.reshape([each for _, each in runs], (len(names), 4, 4)).mean(axis=1)
        lengths = np.array([[*map(len, four)] for four in lists])
        pairs = (pair for four in lists for pair in itertools.combinations(four, 2))
        overlap = np.mean([len(a & b) / max(len(a | b), 1) for a, b in pairs])
        spread = np.median(lengths.max(axis=1) / lengths.min(axis=1).clip(1))
        figures = f"{np.median(lengths):,.0f}", f"{spread:.1f}", f"{overlap:.2f}"
        means = (f"{x:.3f}" for x in scores[:, :3].mean(axis=0))
        rows.append([method, *means, *figures, f"{np.median(scores[:, 3]):.1f} s"])
        ridge[method] = scores
    header = [
        "Ridge, R²",
        "L1, accuracy",
        "Forest, accuracy",
        "Length",
        "Spread",
        "Overlap",
        "Time",
    ]
    print_table(title, ["Selector", *header], rows)
    stems = [Path(name).stem for name in names]
    cells = ([x, *(f"{r:.2f}" for r in scores[:, 0])] for x, scores in ridge.items())
    print_table("Ridge, R²", ["Selector", *stems], cells)
    if "`RFECV`" in ridge and (some := np.isin(stems, EXPRESSION)).any():
        ratios = ridge[OURS][some, 3] / ridge["`RFECV`"][some, 3]
        print(f"\nOur time over RFECV's, in the median expression table: {np.median(ratios):.2f}")


def _genotype_gain(design: Callable, seed: int) -> tuple[float, int]:
    warnings.simplefilter("ignore")
    X, y, _, n = design(seed)
    ours = ForwardSelectorCV(random_state=0).fit(X[:n], y[:n]).order_
    lists = [ours], screens.SCREENS["Conditional"](X[:n], y[:n])
    return np.subtract(*(screens.lasso_after(each, X, y, n)[0] for each in lists)), len(ours)


def genotypes() -> None:
    designs = [list(screens.FEW.values())[i] for i in (0, 1, 2, 3, 5)]  # with 10 to 40 causes
    jobs = (joblib.delayed(_genotype_gain)(x, seed) for x in designs for seed in range(100, 104))
    gains, lengths = np.transpose(joblib.Parallel(-1)(jobs))
    print(f"\nA Lasso's gain over the conditional screen: {with_error(gains, 3, '+')}")
    print(f"The mean length: {lengths.mean():.0f}")


def scaling() -> None:
    rows = []
    for shape in (200, 2000), (200, 20_000), (2000, 2000), (1874, 100_000):
        X, y, _ = make_gwas(*shape, n_causal=5, random_state=0)
        tracemalloc.start()
        start = time.perf_counter()
        ForwardSelectorCV(random_state=0).fit(X, y)
        seconds, peak = time.perf_counter() - start, tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        rows.append(["{:,} × {:,}".format(*shape), f"{seconds:.1f} s", f"{peak / 1e6:,.0f} MB"])
    print_table("Five causes, on all cores", ["Size", "Time", "Memory beyond X"], rows)


def _log_losses(fold: int, X: NDArray, y: NDArray) -> list[float]:
    train, test = folds(y, 5)[fold]
    ours = ScreenedBayesClassifier(random_state=0).fit(X[train], y[train]).predict_proba(X[test])
    both = ours, rivals.ridge_logistic(X[train], y[train], X[test])
    return [-np.log(each[np.arange(len(test)), y[test]]).mean() for each in both]


def classifier(names: list) -> None:
    task, rows = joblib.delayed(_stored), []
    for name in names:
        jobs = (task("Bayes", name, i, partial(_log_losses, i)) for i in range(5))
        rows.append([Path(name).stem, *np.mean(joblib.Parallel(-1)(jobs), axis=0).round(3)])
    print_table("Held-out log loss", ["Table", "Bayes", "Ridge logistic"], rows)


def main() -> None:
    parts = "settled", "others", "genotypes", "scaling", "classifier"
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    flags = parser.parse_args()
    warnings.simplefilter("ignore")
    print_machine()
    files, methods = sorted(flags.folder.glob("*.mat")), [*SELECTORS, *AT_30]
    actions = (
        partial(compare, "The tables that settled the constants", files, methods),
        partial(compare, "Other tables", [*OTHERS], methods),
        genotypes,
        scaling,
        partial(classifier, [*(x for x in files if x.stem in EXPRESSION), "Golub"]),
    )
    for part in flags.parts:
        actions[parts.index(part)]()


if __name__ == "__main__":
    main()
