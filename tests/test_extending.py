"""The steps of docs/contributing.md are all that a new test or rule needs."""

from dataclasses import dataclass
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from adsmr_sklearn import AdSMRSelector, plotting, screen
from adsmr_sklearn._cli.main import main
from adsmr_sklearn._cli.outputs import report
from adsmr_sklearn._models import target
from adsmr_sklearn._screening.rules import RULES, Cut, Rule
from adsmr_sklearn._selectors.base import BaseScreener
from adsmr_sklearn._selectors.selectors import SELECTORS
from benchmarks.examples import run_page

from .helpers import fit


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(report, "picture", lambda *_, **__: "")

    def run(X, y, *flags):
        pd.DataFrame(X).add_prefix("x").assign(y=y).to_csv("x.csv", index=False)
        return main(["table", "x.csv", "--target", "y", "--permutations", "99", *flags])

    return run


def test_a_new_marginal_test(command, monkeypatch, capsys):
    monkeypatch.setattr(target, "MODELS", list(target.MODELS))
    names = run_page(Path(__file__).parent.parent / "docs/contributing.md")
    X, y = names["X"], names["y"]
    assert command(X, y, "--score-func", "spread") == 0
    assert_allclose(pd.read_csv("adsmr.tsv", sep="\t")["P"], names["theirs"], rtol=1e-7)
    assert "<dd>spread</dd>" in Path("adsmr.html").read_text()
    assert command(X, y > 0, "--score-func", "spread") == 1
    assert "must be one of 'logistic'" in capsys.readouterr().err
    for option in ({"mixed": True}, {"tails": "saddlepoint"}):
        with pytest.raises(ValueError, match="cannot .* 'spread'"):
            AdSMRSelector("spread", **option).fit(X, y)


def test_a_new_test_has_the_right_conditional_p_values(monkeypatch, rng):
    monkeypatch.setattr(target, "MODELS", list(target.MODELS))
    run_page(Path(__file__).parent.parent / "docs/contributing.md")
    X = np.c_[rng.exponential(size=600), rng.normal(size=(600, 20))]
    y = 2 * X[:, 0] + np.exp(X[:, 1] / 2 + X[:, 2] / 3) * rng.normal(size=600)
    given = fit(X, y, score_func="spread", conditional=True)
    leads = given.leads_
    assert len(leads) > 1
    for j in leads:
        direct = fit(X, y, X[:, leads[leads != j]], score_func="spread")
        assert given.pvalues_[j] == pytest.approx(direct.pvalues_[j], rel=1e-6, abs=0)


class Surplus(Rule):
    name, title, level_name, default_level = "surplus", "Surplus", "alpha", 0.5

    def cut(self, ranking, level):
        return Cut(round(ranking.n_signals * (1 + level)))


def test_a_new_rule(command, monkeypatch, gwas):
    @dataclass(repr=False, eq=False, kw_only=True)
    class SurplusSelector(BaseScreener):
        alpha: float = 0.5
        _rule = Surplus()

    monkeypatch.setitem(RULES, "surplus", SurplusSelector._rule)
    monkeypatch.setitem(SELECTORS, "surplus", SurplusSelector)
    result = screen(np.linspace(0.01, 1, 20), "surplus", n_signals=4)
    assert result.cutoff == 6
    ax = plotting.RankedPValuesDisplay.from_result(result).ax_
    assert ax.get_title() == "Surplus cut-off"
    assert "critical line" not in [line.get_label() for line in ax.lines]
    plt.close("all")
    assert command(*gwas, "--method", "surplus", "--alpha", "0.9") == 0
    assert "<h1>Surplus kept" in Path("adsmr.html").read_text()
