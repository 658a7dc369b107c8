"""The examples of these docs and of each release's run, and the docs stay in step with the code."""

import glob
import inspect
import re
import shlex
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import adsmr_sklearn
from adsmr_sklearn._cli.main import main
from benchmarks import paper
from benchmarks.examples import blocks, run_page
from benchmarks.recipe import recipe

from .helpers import run, write_bed

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# The code of each release's pages, unless a later release has the same.
RELEASED = sorted(ROOT.glob("tests/stored/examples/*.md"))


@pytest.fixture
def files(cohort, tmp_path, monkeypatch, rng):
    """The files that the examples name."""
    _, X, y = cohort
    monkeypatch.chdir(tmp_path)
    write_bed("study", X)
    Path("study.fam").write_text("".join(f"f{i} s{i} 0 0 2 {x}\n" for i, x in enumerate(y)))
    traits = {
        "IID": [f"s{i}" for i in range(121)],
        "height": y,
        "age": rng.random(121),
        "sex": np.arange(121) % 2,
    }
    pd.DataFrame(traits).to_csv("traits.txt", sep=" ", index=False)
    table = pd.DataFrame(X).add_prefix("gene").assign(status=y > 0, batch=traits["sex"])
    table.to_csv("expression.csv", index=False)
    counts = rng.poisson(rng.lognormal(4, 2, (200, 1)), (200, 121))
    pd.DataFrame(counts, columns=traits["IID"]).rename("gene{}".format).to_csv(
        "counts.tsv", sep="\t"
    )
    patients = {"patient": traits["IID"], "months": np.exp(y), "died": np.arange(121) % 3 > 0}
    pd.DataFrame(patients).to_excel("patients.xlsx", index=False)


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name)
        for page in {str(blocks(x, "python")): x for x in RELEASED + PAGES}.values()
        if blocks(page, "python") and page.stem != "contributing"  # test_extending.py runs that
    ],
)
def test_python_examples(page, files, request, monkeypatch, remembering):
    if "tutorial" in page.name:  # on a tenth of the variants, for the sake of time
        request.getfixturevalue("hlc")
        read = adsmr_sklearn.read_plink
        monkeypatch.setattr(adsmr_sklearn, "read_plink", lambda prefix: read(prefix)[:, ::10])
    if page.name == "README.md":
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", "The list of .* may be far too long")  # as it says
    if "sksurv" in page.read_text("utf-8"):
        pytest.importorskip("sksurv")
    assert any(hasattr(value, "support_") for value in run_page(page).values())


def test_the_recipe_takes_a_mixed_frame(rng):
    """The screen drops most of the columns, and the next step must not miss them."""
    X = pd.DataFrame(rng.normal(size=(200, 12))).add_prefix("x")
    X = X.assign(site=rng.choice([*"abc"], 200), kind=pd.Categorical(rng.integers(4, size=200)))
    y = (X["x0"] + 2 * (X["site"] == "a") + 0.5 * rng.normal(size=200)).to_numpy()
    X = X.assign(day=pd.to_datetime(rng.integers(9999, size=200), unit="D"), flag=X["x1"] > 0)
    X.loc[::20, "x0"] = np.nan
    model = recipe(X, y)["pipeline"].set_params(lasso__alpha=0.02).fit(X[:150], y[:150])
    assert {"x0", "site"} <= set(kept := model["screen"].get_feature_names_out())
    assert len(kept) < 8
    assert model.score(X[150:], y[150:]) > 0.75  # of a possible 0.88


@pytest.mark.slow
def test_shell_examples(files):
    run("plink2", "--bfile", "study", "--glm", "allow-no-covars", "--out", "x")
    run("plink2", "--bfile", "study", "--export", "vcf", "bgz", "id-paste=iid", "--out", "chr1")
    Path("x.PHENO1.glm.linear").rename("height.glm.linear")
    script = "".join(x for page in RELEASED + PAGES for x in blocks(page, "sh"))
    lines = script.replace("\\\n", "").splitlines()
    runnable = filter(re.compile("adsmr (?!demo|.*--scheduler)").match, lines)
    commands = {tuple(shlex.split(line, comments=True)[1:]) for line in runnable}
    assert len(commands) >= 3
    for words in sorted(commands):  # gwas writes the weights that score reads
        assert main([x for word in words for x in sorted(glob.glob(word)) or [word]]) == 0


@pytest.mark.slow
def test_the_study_of_the_paper_in_quick_form(tmp_path, capsys):
    paper.main(["--quick", "--figures", str(tmp_path)])
    assert capsys.readouterr().out.count("###") == 3
    assert {path.stem for path in tmp_path.iterdir()} == set(paper.DESIGNS)


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links(page):
    for target, _, anchor in re.findall(
        r"\]\((?!https:)([^)#]*)(#([^)]*))?\)", page.read_text("utf-8")
    ):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_every_public_name_is_in_the_reference():
    listed = set()
    for section in (ROOT / "docs/reference.rst").read_text("utf-8").split("currentmodule:: ")[1:]:
        listed |= {f"{section.split()[0]}.{x}" for x in re.findall(r"^   (\w+)$", section, re.M)}
    modules = filter(inspect.ismodule, (getattr(adsmr_sklearn, x) for x in adsmr_sklearn.__all__))
    public = {
        f"{module.__name__}.{name}": value
        for module in [adsmr_sklearn, *modules]
        for name in module.__all__
        if callable(value := getattr(module, name))
    }
    assert listed == set(public)
    assert all(value.__doc__ for value in public.values())


def test_the_docs_stay_short():
    assert PAGES[0].stat().st_size <= 6000
    assert sum(page.stat().st_size for page in PAGES[1:]) <= 160_000


def test_every_page_is_in_the_site_and_in_the_readme():
    contents = "".join(
        (ROOT / "docs" / x).read_text() for x in ("index.md", "manual.rst", "background.rst")
    )
    for page in PAGES[1:]:
        if page.stem != "index":
            assert page.stem in contents.split()
            assert f"(docs/{page.name}" in PAGES[0].read_text("utf-8")
