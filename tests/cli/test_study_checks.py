"""The command's own checks of a study, each with an innocent look-alike."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from ..helpers import assert_rate, fit, write_bed

RUN = "table", "t.csv", "--target", "y"


def gwas(adsmr, X, columns, *flags, chromosomes=None, **options):
    write_bed("g", X, chromosomes=chromosomes)
    pd.DataFrame({"IID": [f"00{i}" for i in range(len(X))], **columns}).to_csv("p", index=False)
    return adsmr("gwas", "--bfile", "g", "--pheno", "p", "--pheno-name", "y", *flags, **options)


@pytest.fixture
def sibships(rng):
    family = rng.permutation(np.arange(200) % 20)
    parents = (rng.random((4, 20, 1500)) < rng.uniform(0.1, 0.5, 1500))[:, family]
    X = sum(np.where(rng.random((200, 1500)) < 0.5, *parents[k : k + 2]) * 1 for k in (0, 2))
    return X, 1.5 * rng.normal(size=20)[family] + rng.normal(size=200) + 1.5 * X[:, 0]


def test_relatives_get_the_mixed_model(adsmr, sibships):
    X, y = sibships
    assert np.mean(gwas(adsmr, X, {"y": y}, "--no-checks").tsv["P"] < 0.05) > 0.2
    out = gwas(adsmr, X, {"y": y})
    assert "mixed model was used" in out.json["adjustments"]["kinship"]
    assert out.tsv.equals(gwas(adsmr, X, {"y": y}, "--mixed").tsv)
    assert "rs0" in out.selected
    assert "inflation factor" not in out.stderr


def test_relatives_stop_a_test_with_no_mixed_form(adsmr, sibships):
    X, classes = sibships[0], {"y": pd.qcut(sibships[1], 3, list("abc"))}
    assert "--pcs" in gwas(adsmr, X, classes, fails=True)
    assert gwas(adsmr, X, classes, "--pcs", 20).json["test"] == "anova"


@pytest.mark.parametrize("flags", [[], ["--pcs", 5]])
def test_a_polygenic_trait_of_unrelated_samples_is_left_alone(adsmr, rng, flags):
    X = rng.binomial(2, 0.3, (300, 300)).repeat(4, axis=1)  # in strong linkage
    y = {"y": X @ rng.normal(size=1200)}
    out = gwas(adsmr, X, y, *flags)
    assert out.json["estimates"]["inflation"] > 1.5
    assert out.tsv.equals(gwas(adsmr, X, y, *flags, "--no-checks").tsv)


@pytest.mark.parametrize("flags", [[], ["--conditional"]])
def test_x_keeps_its_level_in_a_disease_of_males(adsmr, rng, flags):
    male, X = np.arange(400) < 200, rng.binomial(2, 0.3, (400, 2000))
    X[male, 200:] = 2 * rng.binomial(1, 0.3, (200, 1800))
    y = rng.random(400) < np.where(male, 0.3, 0.03) * (1 + X[:, -1])
    write_bed("g", X, chromosomes=["1"] * 200 + ["X"] * 1800)
    fam = (f"f s{i} 0 0 {2 - male[i]} {1 + y[i]}\n" for i in range(400))
    Path("g.fam").write_text("".join(fam))
    out = adsmr("gwas", "--bfile", "g", *flags)
    assert_rate(out.tsv["P"][200:-1] < 0.05, 0.05)
    assert "rs1999" in out.selected
    assert "Sex" not in adsmr("gwas", "--bfile", "g", "--autosome").json["notes"]


def test_sex_can_come_from_the_sheet_or_be_unknown(adsmr, rng):
    X, y, sex = rng.binomial(2, 0.3, (60, 20)), rng.normal(size=60), np.resize(["M", "F"], 60)
    write_bed("g", X, chromosomes=["X"] * 20)
    Path("g.fam").write_text("".join(f"f s{i} 0 0 0 {x}\n" for i, x in enumerate(y)))
    assert "without sex" in adsmr("gwas", "--bfile", "g").stderr
    pd.DataFrame({"IID": [f"s{i}" for i in range(60)], "y": y, "Sex": sex}).to_csv("p", index=False)
    assert_allclose(adsmr("gwas", "--bfile", "g", "--pheno", "p").tsv["P"], fit(X, y, sex).pvalues_)


def test_a_listed_site_is_adjusted_for_each_alt_allele(adsmr, rng):
    alleles, others = rng.choice(3, (80, 2)), rng.integers(0, 2, (5, 80, 2))
    header = "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT " + " ".join(
        map("s{}".format, range(80))
    )
    lines = ["##fileformat=VCFv4.2", "##contig=<ID=1>", header]
    for j, calls in enumerate([alleles, *others]):
        cells = " ".join(f"{a}/{b}" for a, b in calls)
        lines.append(f"1 {j + 1} v{j} A {'G' if j else 'C,G'} . . . GT {cells}")
    lines.insert(2, '##FORMAT=<ID=GT,Number=1,Type=String,Description="call">')
    Path("x.vcf").write_text("\n".join(lines).replace(" ", "\t") + "\n")
    counts = np.column_stack([(alleles == k).sum(axis=1) for k in (1, 2)])
    y = counts[:, 0] + rng.normal(size=80)
    pd.DataFrame({"IID": header.split()[9:], "y": y}).to_csv("p", index=False)
    Path("list").write_text("v0")
    out = adsmr("gwas", "--vcf", "x.vcf", "--pheno", "p", "--condition-list", "list")
    assert_allclose(out.tsv["P"][1:], fit(others.sum(axis=2).T, y, counts).pvalues_, rtol=1e-6)


def save(columns, **options):
    pd.DataFrame(columns).to_csv("t.csv", index=False, **options)


@pytest.mark.parametrize("n", [6, 30])
def test_counts_stop_the_run_only_if_their_depth_differs(adsmr, rng, n):
    means, y = rng.lognormal(5, 1.5, 300) * rng.gamma(20, 1 / 20, (n, 300)), np.arange(n) % 2
    save(pd.DataFrame(rng.poisson(means * (1 + y[:, None] / 2))).add_prefix("g").assign(y=y))
    assert "--log-cpm" in adsmr(*RUN, fails=True)
    assert adsmr(*RUN, "--no-checks").json["n_samples"] == n
    save(pd.DataFrame(rng.poisson(means)).add_prefix("g").assign(y=y))
    assert "--log-cpm" not in adsmr(*RUN).stderr


def test_an_ordinary_table_is_neither_counts_nor_subjects(adsmr, rng):
    frame = pd.DataFrame({"built": rng.integers(1900, 2020, 200), "y": rng.normal(size=200)})
    for j in range(15):
        frame[f"area{j}"] = (rng.lognormal(5, 1, 200) * (rng.random(200) < 0.6)).astype(int)
        frame[f"rooms{j}"] = rng.poisson(2, 200)
    for table in (frame, frame.assign(animal=rng.choice(["cat", "dog", "fish"], 200))):
        save(table)
        assert adsmr(*RUN).json["n_features"] == table.shape[1] - 1


@pytest.mark.parametrize(
    ("values", "code", "is_code"),
    [
        (lambda rng: rng.normal(5, 0.5, 80), -9, True),
        (lambda rng: rng.integers(20, 80, 80), 999, True),
        (lambda rng: rng.integers(1950, 2020, 80), 0, True),
        (lambda rng: rng.normal(170, 8, 80), -1, True),
        (lambda rng: rng.integers(0, 3, 80), 9, True),
        (lambda rng: rng.lognormal(5, 1, 80), 0, False),  # none of it, as with a garage's area
        (lambda rng: rng.normal(0, 6, 80), -9, False),
        (lambda rng: rng.integers(0, 2, 80), 12, False),
    ],
)
@pytest.mark.parametrize("column", ["x", "y"])
@pytest.mark.one_in(3)
def test_a_far_repeated_value_is_a_gap(adsmr, rng, values, code, is_code, column):
    frame = pd.DataFrame(rng.normal(size=(80, 3)), columns=[*"xyz"]).assign(**{column: values(rng)})
    flags, coded = (*RUN, "--trait", "quantitative"), frame[column].mask(frame.index < 4, code)
    save(frame.assign(**{column: coded}))
    out, as_written = adsmr(*flags), adsmr(*flags, "--na-values", "none")
    save(frame.assign(**{column: coded.mask(frame.index < 4)}))
    assert out.tsv.equals(adsmr(*flags).tsv if is_code else as_written.tsv)
    assert (f"{code} in '{column}'" in out.stderr) == is_code


def test_a_wide_matrix_has_codes_but_a_floor_is_none(adsmr, rng):
    genes = pd.DataFrame(rng.normal(rng.uniform(1, 12, 300), 0.3, (30, 300))).add_prefix("g")
    genes.iloc[:3, :100], y = -1, rng.normal(size=30)
    save(genes.assign(y=y))
    assert "counts as missing" not in adsmr(*RUN).stderr
    save(genes.replace(-1, 555).assign(y=y))
    assert adsmr(*RUN).json["notes"]["Missing values"].startswith("300 ")


@pytest.fixture
def mixed(rng):
    days = pd.Series(pd.date_range("2021-01-01", periods=120)[rng.permutation(120)])
    frame = pd.DataFrame(rng.normal(size=(120, 4)).round(2)).add_prefix("x")
    frame = frame.assign(city=rng.choice(["Paris", "Lyon", "Nice"], 120), sold=days)
    y = days.dt.day_of_year / 30 + 2 * (frame["city"] == "Lyon") + rng.normal(size=120)
    return frame.assign(y=y.round(2)).rename("S{}".format).rename_axis("sample").reset_index()


@pytest.mark.parametrize(("label", "how"), [("Total", "sum"), ("", "sum"), ("Average", "mean")])
def test_a_row_of_totals_is_no_sample(adsmr, mixed, label, how):
    save(mixed)
    expected, last = adsmr(*RUN).tsv, mixed.select_dtypes(float).agg([how]).round(2)
    save(pd.concat([mixed, last.assign(sample=label)]))
    assert adsmr(*RUN).tsv.equals(expected)
    save(mixed.replace({"S119": label or "Sum"}))  # a firm of that name
    assert adsmr(*RUN).tsv.equals(expected)


SAVED = {
    "US": {"date_format": "%m/%d/%Y"},
    "semicolons": {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y"},
    "short years": {"sep": "\t", "date_format": "%d/%m/%y"},
    "with times": {"date_format": "%Y/%m/%d %H:%M"},
    "names": {"date_format": "%d-%b-%Y"},
    "long names": {"date_format": "%B %d, %Y"},
    "SAS": {"date_format": "%d%b%Y"},
}


@pytest.mark.parametrize("form", SAVED)
@pytest.mark.parametrize("flags", [[], ["--covar-name", "sold"]])
@pytest.mark.one_in(3)
def test_a_mixed_table_gives_one_result_however_it_is_saved(adsmr, mixed, form, flags):
    expected = fit(mixed.drop(columns=["sample", "y"]), mixed["y"], adjust_for=flags[1:])
    lines = mixed.to_csv(index=False, **SAVED[form]).upper().splitlines()
    Path("t.csv").write_text("\n".join(["Sales in spring", "", *lines[:9], "", *lines[9:], ""]))
    found = adsmr(*RUN, *flags).tsv["P"]
    assert_allclose(found, expected.pvalues_[: len(found)], rtol=1e-6)


def test_doubtful_dates_are_named(adsmr, mixed):
    save(mixed[mixed["sold"].dt.day <= 12], date_format="%d/%m/%Y")
    assert "day and month cannot be told apart" in adsmr(*RUN, fails=True)
    for slip in ("2021-02-30", "soon"):
        save(typed := mixed.assign(sold=mixed["sold"].astype(str).mask(mixed.index == 7, slip)))
        assert f"'sold' holds dates, but '{slip}' is none" in adsmr(*RUN, fails=True)
        with pytest.raises(ValueError, match=f"'sold' holds dates, but '{slip}' is none"):
            fit(typed[["x0", "sold"]], typed["y"])


def test_python_and_the_command_read_a_column_alike(adsmr, rng):
    frame = pd.DataFrame({"x": rng.normal(size=600), "y": rng.normal(size=600)})
    frame["sauna"] = pd.Series({101: "wood", 305: "steam", 509: "wood", 511: "steam"})
    codes = [str(41000 + 37 * i) if i % 10 < 7 else f"QZ/{i % 4} {900 + i}" for i in range(50)]
    frame["order"], frame["x"] = rng.choice(codes, 600), frame["x"].mask(frame.index % 40 == 7)
    save(frame, na_rep="?")
    expected = fit(frame.drop(columns="y"), frame["y"])
    assert_allclose(adsmr(*RUN).tsv["P"], expected.pvalues_, rtol=1e-6)
