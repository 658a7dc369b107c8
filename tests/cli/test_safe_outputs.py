"""The command loses no file, leaves no stale one, and saves no sample's ID."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from adsmr_sklearn._cli.outputs.ownership import SUFFIXES, is_ours

RUN = "table", "t.csv", "--target", "y"
STORED = Path(__file__).parent.parent / "stored"


@pytest.fixture(autouse=True)
def table(rng, tmp_path):
    frame = pd.DataFrame(rng.normal(size=(60, 8))).add_prefix("x")
    frame.assign(y=2 * frame["x0"] + rng.normal(size=60)).to_csv(tmp_path / "t.csv", index=False)


@pytest.mark.parametrize("suffix", [".tsv", ".json", ".html", ".selected.txt"])
@pytest.mark.parametrize("after_a_run", [True, False])
@pytest.mark.one_in(3)
def test_a_file_of_the_user_is_replaced_only_by_force(adsmr, suffix, after_a_run):
    if after_a_run:
        adsmr(*RUN)
    (own := Path(f"out{suffix}")).write_text(notes := "ID\tnote\n" + "s1\tmy only copy\n" * 20)
    assert "--force" in adsmr("table", "t.csv", "--target", "absent", fails=True)  # before the work
    assert own.read_text() == notes
    assert adsmr(*RUN, "--force").selected == adsmr(*RUN).selected == ["x0"]


def test_the_outputs_of_every_release_are_known_as_ours():
    prefixes = [
        str(x)[:-5] for x in STORED.rglob("*.json") if '"format_version"' in x.read_text()[:40]
    ]
    found = [is_ours(x, end) for x in prefixes for end in SUFFIXES if Path(x + end).exists()]
    assert len(found) > 30
    assert all(found)


def test_stale_outputs_get_another_name_and_the_users_own_stay(adsmr):
    adsmr(*RUN, "--conditional")
    leads = Path("out.leads.tsv").read_text()
    shutil.copy("t.csv", "out.loci.tsv")
    shutil.copy("t.csv", "out.earlier-1.leads.tsv")
    assert "renamed to out.earlier-2.leads.tsv." in adsmr(*RUN).stderr
    assert Path("out.earlier-2.leads.tsv").read_text() == leads
    assert not Path("out.leads.tsv").exists()
    assert Path("out.loci.tsv").read_text() == Path("t.csv").read_text()


def test_sample_ids_go_to_the_terminal_alone(adsmr, rng):
    ids = [f"Smith_{1950 + i}" for i in range(20)]
    genes = pd.DataFrame(rng.normal(size=(30, 20)), columns=ids).rename("g{}".format)
    genes.assign(Smith_withdrawn="gone").to_csv("m.csv", index_label="gene")
    sheet = {"ID": [*map(str.lower, ids[:-1]), "other"], "y": np.resize(["case", "control"], 20)}
    sheet["nurse"] = [ids[0], *"aabb" * 4, *"aab"]
    pd.DataFrame(sheet).to_csv("s.csv", index=False)
    out = adsmr("table", "m.csv", "--pheno", "s.csv", "--target", "y", "--covar-name", "nurse")
    assert "'Smith_1950' and 'smith_1950'" in out.stdout
    assert "such as 'Smith_1969'" in out.stderr
    assert len(out.json["warnings"]) >= 2
    for path in Path().glob("out.*"):
        assert "smith" not in path.read_text("utf-8").lower()
