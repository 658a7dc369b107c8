import json
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

from adsmr_sklearn._cli.main import main
from adsmr_sklearn._cli.outputs import report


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
