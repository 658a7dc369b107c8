"""Credible sets on real genotypes with planted causes, beside susieR's. Needs `micromamba`.

susieR's sets are kept in `.cache/loci`, since they take most of the time.
"""

import argparse
import pickle
import tempfile
import warnings
from collections.abc import Iterator
from functools import cache

import numpy as np
from numpy.typing import NDArray
from sklearn.decomposition import PCA
from threadpoolctl import threadpool_limits

import adsmr_sklearn

from . import real_data, related
from .r import run_r
from .reporting import print_table, rate

_SUSIE = """
sets <- susieR::susie(X, y, L=12)$sets$cs
out <- cbind(c(0, rep(seq_along(sets), lengths(sets))), c(0, unlist(sets)))
"""
# The genotypes, the number of causes, their share of the variance, and the background's.
DESIGNS = {
    "Mice, with a background": ("mice", 8, 0.35, 0.3),
    "Mice": ("mice", 8, 0.35, 0.0),
    "HLC": ("HLC", 4, 0.4, 0.0),
    "N3finemapping": ("N3", 3, 0.3, 0.0),
}
NULLS = {
    "Mice, a background alone": ("mice", 0, 0.0, 0.5),
    "Mice, noise": ("mice", 0, 0.0, 0.0),
    "HLC, a background alone": ("HLC", 0, 0.0, 0.5),
    "HLC, noise": ("HLC", 0, 0.0, 0.0),
    "N3finemapping, noise": ("N3", 0, 0.0, 0.0),
}


@cache
def genotypes(name: str) -> NDArray:
    """Return 970 mice, 427 people on two chromosomes, or 574 people in one region."""
    if name == "N3":
        return run_r('data(N3finemapping, package="susieR"); out <- N3finemapping$X')
    stored = adsmr_sklearn.read_plink(
        real_data.plink_prefix("mouse_hs1940" if name == "mice" else name)
    )
    X = (
        stored[::2]
        if name == "mice"
        else stored[:, stored.variants["chromosome"].isin(["19", "20"])]
    )
    X = np.asarray(X, np.float32)
    X = np.where(np.isnan(X), np.nanmean(X, axis=0), X)
    return X[:, np.abs(X.mean(axis=0) - 1) < 0.9]


@cache
def components(name: str) -> NDArray:
    X = genotypes(name)
    scores = PCA(10, random_state=0).fit_transform((X - X.mean(axis=0)) / X.std(axis=0))
    return np.linalg.qr(np.c_[np.ones(len(X)), scores])[0]


def trait(design: str, seed: int) -> tuple[NDArray, NDArray]:
    name, n_causes, planted, background = (DESIGNS | NULLS)[design]
    X, rng = genotypes(name), np.random.default_rng([seed, len(design)])
    causes = rng.choice(X.shape[1], n_causes, replace=False)
    y = (1 - planted) ** 0.5 * related.polygenic(rng, X, background / (1 - planted))
    if n_causes:
        y += planted**0.5 * related.genetic_value(X[:, causes], rng.choice([-1.0, 1.0], n_causes))
    return y, causes


def susie(design: str, seed: int, adjusted: bool) -> list[NDArray]:
    path = real_data.CACHE / "loci" / f"{design} {seed} {adjusted}.pkl"
    if not path.exists():
        X, y = genotypes(DESIGNS[design][0]), trait(design, seed)[0]
        if adjusted:
            basis = components(DESIGNS[design][0])
            X, y = (values - basis @ (basis.T @ values) for values in (X, y))
        numbers, members = run_r(_SUSIE, X=X, y=y)[1:].astype(int).T
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(pickle.dumps([members[numbers == i] - 1 for i in np.unique(numbers)]))
    return pickle.loads(path.read_bytes())


def ours(design: str, seed: int, memory: str) -> list[NDArray]:
    # The null only sets the screen's own cut-off, which the sets do not use.
    screen = adsmr_sklearn.AdSMRSelector(mixed=True, n_permutations=19, memory=memory)
    selector = adsmr_sklearn.CredibleSetSelector(screen, random_state=0)
    X = genotypes((DESIGNS | NULLS)[design][0])
    return selector.fit(X, trait(design, seed)[0]).credible_sets_


def judged(design: str, runs: dict[int, list[NDArray]]) -> list[str]:
    held, found, sizes = [], [], []
    for seed, sets in runs.items():
        causes = trait(design, seed)[1]
        held += [np.isin(causes, members).any() for members in sets]
        found += [any(cause in members for members in sets) for cause in causes]
        sizes += map(len, sets)
    return [str(len(held)), rate(held), rate(found), f"{np.median(sizes):.0f}"]


def rows(n_runs: int, n_shared: int, memory: str) -> Iterator[list[str]]:
    for design in DESIGNS:
        runs = {seed: ours(design, seed, memory) for seed in range(n_runs)}
        yield [design, f"Ours, {n_runs} traits", *judged(design, runs)]
        yield ["", f"Ours, the first {n_shared}", *judged(design, dict([*runs.items()][:n_shared]))]
        for adjusted, label in ((False, "susieR"), (True, "susieR, after 10 components")):
            runs = {seed: susie(design, seed, adjusted) for seed in range(n_shared)}
            yield ["", label, *judged(design, runs)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=60)
    parser.add_argument("--shared", type=int, default=12, help="runs that susieR gets too")
    flags = parser.parse_args()
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as memory, threadpool_limits(1):
        header = ["Design", "Method", "Sets", "Hold a cause, %", "Causes found, %", "Median size"]
        print_table("95% sets", header, rows(flags.runs, flags.shared, memory))
        nulls = (
            [design, rate([bool(ours(design, seed, memory)) for seed in range(flags.runs)])]
            for design in NULLS
        )
        print_table("No cause", ["Design", "Runs with a set, %"], nulls)


if __name__ == "__main__":
    main()
