import os
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

from ..helpers import need, write_bed

pytestmark = pytest.mark.pictures
MARKUP = '"><script>document.title=1</script><img/src=x.png>{{7*7}}'


@pytest.mark.slow
def test_the_report_opens_cleanly_in_a_browser(gwas_with, cohort):
    prefix, X, y = cohort
    X[:, 0] = y > 0
    write_bed(prefix, X, [MARKUP] + [f"rs{j}" for j in range(299)], ["$\\q$", "染色体"] * 150)
    out = gwas_with(y, "--loci", "--not-chr", "<b>")
    url = Path("out.html").resolve().as_uri()
    problems, requests = [], []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=need("chromium"), chromium_sandbox=os.geteuid() != 0
        )
        page = browser.new_page(offline=True)
        page.on("console", problems.append)
        page.on("pageerror", problems.append)
        page.on("request", lambda request: requests.append(request.url))
        page.goto(url)
        assert page.inner_text("h1") == f"AdSMR kept {len(out.selected)} of 300 variants"
        assert page.inner_text("tbody td:nth-child(2)") == MARKUP
        assert "study.v1.bed" in page.title()
        assert "p ≤ 0.01" in page.inner_text("body").replace("\xa0", " ")
        assert "To be that sure of 90% takes the top" in page.inner_text("body")
        assert any("--not-chr <b>" in text for text in page.locator(".warning").all_inner_texts())
        assert page.evaluate("[...document.images].map(i => i.naturalWidth > 0)") == [True] * 6
        assert page.evaluate("document.scripts.length") == 0
        browser.close()
    assert problems == []
    assert [request for request in requests if not request.startswith("data:")] == [url]


@pytest.mark.slow
def test_demo(adsmr):
    out = adsmr("demo", seed=None)  # as in the README
    assert all(word in out.stdout for word in ("alpha_m", "Causal SNPs found", "Held-out R²"))
    assert float(out.json["notes"]["Held-out R²"].split()[0]) > 0.1
    assert "<img" in Path("out.html").read_text("utf-8")


@pytest.mark.slow
def test_the_recall_rule_in_each_command(adsmr, gwas_with, cohort):
    flags = "--method", "recall", "--recall", 0.8, "--confidence", 0.95, "--min-strength", 3
    promise = "with 95% confidence, at least 80% of the signals whose mean |z| is 3 or more"
    out = gwas_with(cohort[2], *flags)
    assert f"{promise} (about 7.2% of the variance each)" in " ".join(out.stdout.split())
    assert promise in Path("out.html").read_text("utf-8")
    assert out.json["estimates"]["min_strength"] == 3
    out.tsv[["ID", "P"]].to_csv("p.csv", index=False)
    again = adsmr("sumstats", "p.csv", "--ld-ref", cohort[0], *flags)
    assert promise in " ".join(again.stdout.split())
    assert set(out.tsv.nsmallest(3, "P")["ID"]) <= set(again.selected)
    assert "'recall' only" in gwas_with(cohort[2], "--confidence", 0.8, fails=True)
