"""The HTML report: one page that loads nothing."""

import re
from typing import TextIO

import numpy as np
import pandas as pd

from ... import plotting
from ..._screening import words
from ..._utils.warnings import held
from .analysis import Analysis
from .pages import picture, render
from .records import GENOME_WIDE, feature_cells, forward_table, lead_cells
from .summary import describe_forward, facts

N_TOP = 25
_HEADINGS = {
    "MIN_CORRELATION": "MIN |r|",
    "VARIANCE_SHARE": "VARIANCE",
    "LOG10_BAYES_FACTOR": "LOG10 BF",
}


def _cells(table: pd.DataFrame) -> dict[str, list]:
    columns = table.drop(columns=["MEMBERS", "PROBABILITY"], errors="ignore").items()
    return {
        _HEADINGS.get(name, name): (x.map("{:.3g}".format) if x.dtype.kind == "f" else x).tolist()
        for name, x in columns
    }


def _lead_rows(analysis: Analysis) -> dict[str, list[str]]:
    cells = lead_cells(analysis, digits=3)
    cells["P < 5e-8"] = ["yes" if x == "1" else "no" for x in cells.pop("GENOME_WIDE")]
    return {name.replace("_", " "): x for name, x in cells.items() if "LOG10" not in name}


def write_report(analysis: Analysis, seed: int, file: TextIO) -> None:
    result, features = analysis.result, analysis.features
    placed = "CHROM" in features and "POS" in features
    variants = analysis.feature_exclusions.noun == "variants"
    manhattan = plotting.ManhattanDisplay(
        result,
        chromosomes=features["CHROM"].to_numpy() if placed else None,
        positions=features["POS"].to_numpy(dtype=float, na_value=np.nan) if placed else None,
        significance=GENOME_WIDE if variants else None,
    )
    with held() as caught:  # of too few permutations
        recall = None if result._n_leads else plotting.RecallDisplay(result)
    doubts = [message for message, _ in caught]
    joint, prediction = analysis.joint, None
    if joint and joint.posteriors:
        classes = analysis.classes or None
        truth = np.array(classes)[joint.truth.astype(int)] if classes else joint.truth
        prediction = plotting.PredictionDisplay(truth, joint.guesses, classes=classes)
    loci, region = analysis.loci, None
    if loci and loci.region is not None:
        region = plotting.LocusDisplay(loci.region, name=loci.table["LEAD"][0])
    top = np.flatnonzero((result.rank > 0) & (result.rank <= N_TOP))
    cells = feature_cells(analysis, top[np.argsort(result.rank[top])], digits=3)
    render(
        file,
        "report.html",
        result=result,
        method=result._rule.title,
        noun=analysis.feature_exclusions.noun,
        n_kept=int(result.support.sum()),
        global_pvalue=words.describe_global_pvalue(result),
        evident=result.global_pvalue <= words.EVIDENT,
        promise=words.describe_promise(result),
        holds=recall and words.describe_recall(result, recall.curve, recall.confidence),
        n_leads=result._n_leads,
        leads=_lead_rows(analysis) if result._n_leads else {},
        calibrated=analysis.calibrated,
        variants=variants,
        facts=facts(analysis, seed),
        warnings=dict.fromkeys([*analysis.warnings, *doubts]),
        manhattan=picture(manhattan, 10),
        ranked=picture(plotting.RankedPValuesDisplay(result), 10),
        recall=recall and picture(recall, 10),
        prediction=prediction and picture(prediction, 5),
        classes=analysis.classes,
        loci=loci,
        locus_rows=_cells(loci.table[:N_TOP]) if loci else {},
        region=region and picture(region, 10, right=0.7),
        qq=picture(plotting.QQDisplay(result), 5),
        null=picture(plotting.NullDistributionDisplay(result), 5),
        top={re.sub("(MARGINAL|CLOSEST)_", r"\1 ", name): x for name, x in cells.items()},
    )


def write_forward_report(analysis: Analysis, seed: int, file: TextIO) -> None:
    selector, table = analysis.forward, forward_table(analysis)
    curve = plotting.ForwardCurveDisplay(selector.cv_results_, selector.n_features_)
    cells = _cells(table.assign(STAND_INS=[x.replace(",", ", ") for x in table["STAND_INS"]]))
    title, _, accuracy = describe_forward(analysis).partition(". ")
    render(
        file,
        "forward.html",
        title=title,
        accuracy=accuracy,
        global_pvalue=selector.global_pvalue_,
        facts=facts(analysis, seed),
        warnings=analysis.warnings,
        curve=picture(curve, 10),
        top={name.replace("_", " "): x for name, x in cells.items()},
    )
