import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from adsmr_sklearn._cli.main import main
from adsmr_sklearn._cli.outputs import report

from ..helpers import write_variants


@pytest.fixture
def adsmr(tmp_path, capsys, monkeypatch, request):
    """Run the command in `tmp_path`. Return its outputs, or its message if it is to fail."""
    monkeypatch.chdir(tmp_path)
    if not request.node.get_closest_marker("pictures"):
        monkeypatch.setattr(report, "picture", lambda *_, **__: "")  # most of a run's time

    def call(command, *arguments, fails=False, seed=0):
        defaults = ["--out", "out", "--permutations", 99] + ["--seed", seed] * (seed is not None)
        try:
            status = main([command, *map(str, [*defaults, *arguments])])
        except SystemExit as stop:
            status = stop.code
        stdout, stderr = capsys.readouterr()
        assert bool(status) == fails, stderr
        if fails:
            assert stderr.count("adsmr: ") == 1
            return stderr
        return SimpleNamespace(
            stdout=stdout,
            stderr=stderr,
            tsv=pd.read_csv("out.tsv", sep="\t", dtype={"CHROM": str}),
            json=json.loads(Path("out.json").read_text()),
            selected=Path("out.selected.txt").read_text("utf-8").splitlines(),
        )

    return call


@pytest.fixture
def gwas_with(adsmr, cohort):
    """Run `adsmr gwas` on the cohort, with a trait given as text or as values."""

    def call(pheno, *arguments, **options):
        if not isinstance(pheno, str):
            pheno = "FID IID Y\n" + "".join(f"f{i} 00{i} {x}\n" for i, x in enumerate(pheno))
        Path("pheno.txt").write_text(pheno)
        return adsmr("gwas", "--bfile", cohort[0], "--pheno", "pheno.txt", *arguments, **options)

    return call


@pytest.fixture
def score(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def call(weights, *arguments, fails=False):
        capsys.readouterr()
        status = main(["score", *map(str, [weights, *arguments]), "--out", "s"])
        stdout, stderr = capsys.readouterr()
        assert bool(status) == fails, stderr
        if fails:
            assert stderr.count("adsmr: ") == 1
            assert not list(Path().glob("s.*"))
            return stderr
        table, record = (
            pd.read_csv("s.scores.tsv", sep="\t"),
            json.loads(Path("s.json").read_text()),
        )
        values = table.iloc[:, -1].to_numpy()
        return SimpleNamespace(table=table, values=values, json=record, out=stdout, err=stderr)

    return call


def write_weights(variants, weights, X, path="w.txt"):
    table = variants.assign(WEIGHT=weights, A1_FREQ=np.nanmean(X, axis=0) / 2)
    columns = ["ID", "A1", "WEIGHT", "CHROM", "POS", "A2", "A1_FREQ"]
    table[columns].to_csv(path, sep="\t", index=False)
    return path


@pytest.fixture
def study(rng, tmp_path, monkeypatch):
    """Files `a` of 200 samples and 60 variants with missing calls, and weights for them."""
    monkeypatch.chdir(tmp_path)
    X = rng.binomial(2, rng.choice([0.15, 0.85], 60), (200, 60)).astype(float)
    X[rng.random(X.shape) < 0.02] = np.nan
    alleles = np.resize([["A", "G"], ["C", "A"], ["T", "A"], ["G", "C"], ["AT", "A"]], (60, 2))
    variants = pd.DataFrame(alleles, columns=["A1", "A2"]).assign(
        ID=[f"rs{j}" for j in range(60)], CHROM=np.repeat(["1", "2", "3"], 20), POS=range(5, 65)
    )
    write_variants("a", X, variants)
    w, filled = rng.normal(size=60), np.where(np.isnan(X), np.nanmean(X, axis=0), X)
    write_weights(variants, w, X)
    return SimpleNamespace(X=X, filled=filled, variants=variants, w=w, scores=filled @ w)
