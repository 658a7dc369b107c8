"""What a release stored opens, and gives what it gave. Never regenerate the stored files.

CI also runs these tests on the oldest scikit-learn, with no extra.
"""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from adsmr_sklearn import read_plink
from adsmr_sklearn._cli.main import main

from .released import first_study, frame, study, troubled

STORED = Path(__file__).parent / "stored"
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def load(name):
    """Also store it once more, as a user who upgrades would."""
    return pickle.loads(pickle.dumps(pickle.loads((STORED / f"{name}.pkl").read_bytes())))


def record(name):
    return json.loads((STORED / f"{name}.json").read_text())


def test_selectors_of_0_1():
    X, y = first_study()
    for selector in load("selectors-1"):
        assert_array_equal(selector.transform(X), X[:, selector.result_.support])
        assert {3, 17} <= set(selector.get_support(indices=True))
        assert "of 40 features" in selector.result_.summary()
        assert repr(selector) == repr(clone(selector))
        assert selector.fit(X[::2], y[::2]).support_[[3, 17]].all()


def test_unfitted_selectors_and_estimators():
    selectors = load("unfitted-1")
    assert repr(selectors[1]) == "CvSMRSelector(alpha=0.2, n_permutations=49, random_state=0)"
    for selector in selectors:
        assert clone(selector).get_params() == selector.get_params()
        assert selector.fit(*first_study()).support_[[3, 17]].all()
    (X, y, _), (lasso, logistic) = study(), load("0.2/unfitted")
    assert repr(lasso) == "ScreenedLassoCV(relax=False)"
    assert logistic.fit(X, y > np.median(y)).selector_.recall == 0.8


def test_pipeline_and_results_of_0_1():
    pipeline, result = load("pipeline-1"), load("result-1")
    assert "AdSMRSelector(n_permutations=49" in repr(pipeline)
    assert pipeline.score(*first_study()) > 0.9
    assert repr(result).startswith("ScreeningResult(method='adsmr', cutoff=")
    assert f"kept {result.support.sum()} of" in result.summary()
    assert_array_equal(result.to_frame()["calibrated_pvalue"], result.pvalues)
    heritability = load("heritability-1")
    assert heritability.method == "exact"
    assert heritability.total == pytest.approx(heritability.selected + heritability.rest)


def test_displays():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    for display in [*load("displays-1"), load("0.2/display")]:
        assert display.plot(figure.add_subplot()).ax_.has_data()


def test_selectors_of_0_2():
    X = study()[0]
    for selector in load("0.2/selectors").values():
        assert_array_equal(selector.transform(X), X[:, selector.support_])
        assert f"kept {selector.support_.sum()} of" in selector.result_.summary()
        assert selector.result_.recall_curve()["recall"].iloc[-1] == 1


@pytest.mark.parametrize(
    "name", ["lasso", "lasso_mixed", "lasso_adjusted", "logistic", "logistic_pcs"]
)
def test_estimators_of_0_2(name):
    (X, y, people), model = study(), load("0.2/estimators")[name]
    X = pd.DataFrame(X).add_prefix("rs").join(people) if name == "lasso_adjusted" else X
    y = y > np.median(y) if "logistic" in name else y
    covariates = people if name in ("lasso_mixed", "logistic_pcs") else None
    predictor = getattr(model, "decision_function", model.predict)
    assert_allclose(predictor(X, covariates), record("0.2/predictions")[name], atol=1e-10)
    assert model.screened_
    assert model.fit(X, y, covariates).score(X, y, covariates=covariates) > 0.5


def test_models_of_0_3():
    (X, _, people), models, then = study(), load("0.3/models"), record("0.3/outputs")
    assert_allclose(models["regressor"].predict(X, people, return_std=True), then["regressor"])
    assert_allclose(models["classifier"].predict_proba(X), then["classifier"])
    assert_allclose(models["lasso"].predict(X), then["lasso"])
    assert [members.tolist() for members in models["sets"].credible_sets_] == then["sets"]
    assert_array_equal(models["sets"].transform(X), X[:, np.unique(np.hstack(then["sets"]))])
    assert len(models["sets"].loci_) == len(then["sets"])
    assert models["iterative"].mixed_method_ == "iterative"


def test_models_of_0_4():
    X, models, then = study()[0], load("0.4/models"), record("0.4/outputs")
    for name in ("conditional", "nonlinear"):
        assert_array_equal(models[name].transform(X), X[:, then[name]])
        assert len(models[name].result_.to_frame()) == X.shape[1]
    assert "marginal_pvalue" in models["conditional"].result_.to_frame()
    assert_allclose(models["regressor"].predict(X, return_std=True), then["regressor"])
    assert_array_equal(models["regressor"].heritability_interval_, then["interval"])
    assert_allclose(models["classifier"].predict_proba(X), then["classifier"])
    assert_allclose(models["lasso"].predict(X), then["lasso"])
    assert models["lasso"].screened_ == then["screened"]
    assert len(models["sets"].members_) == then["members"]


@pytest.mark.parametrize("name", ["categories", "groups", "time"])
def test_selectors_of_0_5(name):
    X, selector = frame()[0], load(f"0.5/{name}")
    pd.testing.assert_frame_equal(selector.transform(X), X[record("0.5/outputs")[name]])
    assert "read as categories  site" in selector.result_.summary()
    assert selector.result_.to_frame().loc["site", "selected"]


@pytest.mark.skipif(pd.__version__ < "3", reason="pandas cannot open a later version's frames")
def test_the_forward_selector_of_0_5():
    pytest.importorskip("pyarrow")  # in which pandas held the names
    selector, kept = load("0.5/forward"), record("0.5/outputs")["forward"]
    assert selector.features_.index.tolist() == kept
    assert set(selector.transform(frame()[0])) == set(kept)


def test_selectors_of_0_6():
    X, selectors, then = troubled()[0], load("0.6/selectors"), record("0.6/outputs")
    for name, selector in selectors.items():
        assert_array_equal(selector.transform(X), X[:, then[name]["kept"]])
        assert selector.adjustments_ == then[name]["adjustments"]
        assert f"kept {len(then[name]['kept'])} of" in selector.result_.summary()
    assert "wild_cells" in selectors["checked"].adjustments_
    assert selectors["pairs"].result_.to_frame()["partner"][:2].tolist() == [1, 0]


def test_models_of_0_6():
    X, models, then = troubled()[0], load("0.6/models"), record("0.6/outputs")
    for name in ("pipeline", "regressor", "lasso"):
        assert_allclose(models[name].predict(X), then[name])
    assert_array_equal(models["forward"].transform(X), X[:, then["forward"]])
    assert models["forward"].features_["step"].max() == len(then["forward"])


def test_genotypes_of_0_1(monkeypatch):
    pytest.importorskip("pgenlib")
    monkeypatch.chdir(STORED)  # the stored paths are relative
    X, stored = np.rint(first_study()[0] + 1), load("genotypes-1")
    X[5, 7] = np.nan
    assert repr(stored["indexed"]) == "<40 samples x 20 variants of study.bed>"
    assert_array_equal(np.asarray(stored["whole"]), X)
    assert_array_equal(np.asarray(stored["indexed"][1:, :3]), X[11:50, :6:2])
    assert_array_equal(np.asarray(stored["pgen"]), X[::2])
    assert stored["indexed"].variants["id"][1] == "rs2"
    selector = stored["selector"]
    assert_array_equal(selector.transform(stored["pgen"]), X[::2, selector.support_])


def test_genotypes_of_0_2(monkeypatch):
    pytest.importorskip("cyvcf2")
    monkeypatch.chdir(STORED / "0.2")
    X, stored = study()[0], load("0.2/genotypes")
    assert_array_equal(np.asarray(stored["vcf"]), X[:, :60])
    assert_array_equal(np.asarray(stored["joined"]), X[10:])
    assert_array_equal(np.asarray(stored["bgen"]), X[:, ::2])
    assert stored["bgen"].variants["id"][1] == "rs2"
    model, expected = stored["model"], record("0.2/predictions")["genotypes"]
    assert_allclose(model.predict(read_plink("study")[:, ::-1]), expected)
    assert_allclose(model.predict(stored["joined"]), expected[10:])
    kept = model.selector_.support_
    assert_array_equal(model.selector_.transform(stored["joined"]), X[10:, kept])


def test_genotypes_of_0_5(monkeypatch):
    pytest.importorskip("cyvcf2")
    monkeypatch.chdir(STORED / "0.5")
    X, stored = study()[0], load("0.5/genotypes")
    expected = {"bed": X[10:, ::2], "vcf": X, "bgen": X, "hapmap": X[:, :12]}
    for name, values in (expected | {"pgen": np.asarray(read_plink("../dosages"))}).items():
        assert_array_equal(np.asarray(stored[name]), values)
    models, then = load("0.5/variants"), record("0.5/variants")
    backwards = stored["vcf"][:, ::-1]
    assert_array_equal(models["selector"].transform(backwards), X[:, then["kept"]])
    assert_allclose(models["lasso"].predict(backwards), then["lasso"])
    assert_allclose(models["logistic"].decision_function(backwards), then["logistic"])
    assert models["lasso"].selector.n_permutations == 49


def assert_holds(now, then):
    assert isinstance(now, type(then))
    for key in then if isinstance(then, dict) else ():
        assert_holds(now[key], then[key])


COMMANDS = {
    "run-1": "gwas --bfile study --permutations 49 --seed 0 --lasso --silent --out",
    "0.2/run": "gwas --bfile study --chr 1 --mixed --permutations 49 --min-features 8 --seed 0 "
    "--lasso --silent --out",
    "0.3/run": record("0.3/outputs")["command"],
    **{
        f"{release}/{prefix}": command
        for release in ("0.4", "0.5", "0.6")
        for prefix, command in record(f"{release}/outputs")["commands"].items()
    },
}


def tables_of(name, tmp_path, monkeypatch, command):
    """Run a command where a release ran it. Yield each of its tables, then and now."""
    pytest.importorskip("cyvcf2")  # the stored runs had all extras, and list their versions
    monkeypatch.chdir((prefix := STORED / name).parent)
    assert main([*command.split(), str(tmp_path / prefix.name)]) == 0
    for path in prefix.parent.glob(f"{prefix.name}.*"):
        if path.name.endswith((".tsv", ".weights.txt")) and (tmp_path / path.name).exists():
            then, now = (pd.read_csv(x, sep="\t") for x in (path, tmp_path / path.name))
            yield then, now.iloc[:, : then.shape[1]]


@pytest.mark.one_in(6)
@pytest.mark.parametrize("name", COMMANDS)
def test_output_files_only_grow(name, tmp_path, monkeypatch):
    tables = list(tables_of(name, tmp_path, monkeypatch, COMMANDS[name]))
    assert tables
    for then, now in tables:
        assert list(now.columns) == list(then.columns)
    assert_holds(json.loads((tmp_path / f"{Path(name).name}.json").read_text()), record(name))


@pytest.mark.parametrize("name", ["0.3/run", "0.4/score", "0.5/score", "0.6/score"])
def test_stored_weights_give_their_scores(name, tmp_path, monkeypatch):
    command = "score run.weights.txt --bfile ../0.2/study --silent --out"
    command = COMMANDS[name] if "score" in name else command
    tables = list(tables_of(name, tmp_path, monkeypatch, command))
    assert tables
    for then, now in tables:
        pd.testing.assert_frame_equal(now, then)


def test_no_estimator_from_before_the_checks_has_adjusted_anything():
    pytest.importorskip("pyarrow")  # for the text columns of stored frames

    def fitted(thing):
        if isinstance(thing, dict | list | tuple):
            parts = thing.values() if isinstance(thing, dict) else thing
            return [each for part in parts for each in fitted(part)]
        return [thing] if "n_features_in_" in getattr(thing, "__dict__", ()) else []

    found = fitted([pickle.loads(path.read_bytes()) for path in STORED.glob("0.[2-5]/*.pkl")])
    assert {"ScreenedLassoCV", "ScreenedBayesRegressor", "ForwardSelectorCV"} <= {
        type(each).__name__ for each in found
    }
    assert all(each.adjustments_ == {} for each in found)
