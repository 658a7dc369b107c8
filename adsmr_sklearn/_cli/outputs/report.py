"""The HTML report: one page that loads nothing."""

import base64
import io
import warnings
from importlib import resources
from typing import Any, TextIO

import numpy as np

from ... import plotting
from ..._screening import words
from ..._version import __version__
from .analysis import Analysis
from .records import feature_cells
from .summary import facts

N_TOP = 25
GENOME_WIDE = 5e-8


def _picture(display: Any, width: float) -> str:
    from matplotlib.figure import Figure

    figure, png = Figure((width, 3.6)), io.BytesIO()
    # Fixed margins, since a layout engine draws everything twice.
    figure.subplots_adjust(left=0.8 / width, right=1 - 0.2 / width, bottom=0.15, top=0.9)
    display.plot(figure.add_subplot())
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        figure.savefig(png, format="png", dpi=130, metadata={"Software": None})
    return base64.b64encode(png.getvalue()).decode()


def write_report(analysis: Analysis, seed: int, file: TextIO) -> None:
    import jinja2

    result, features = analysis.result, analysis.features
    placed = "CHROM" in features and "POS" in features
    variants = analysis.feature_exclusions.noun == "variants"
    manhattan = plotting.ManhattanDisplay(
        result,
        chromosomes=features["CHROM"].to_numpy() if placed else None,
        positions=features["POS"].to_numpy(dtype=float, na_value=np.nan) if placed else None,
        significance=GENOME_WIDE if variants else None,
    )
    with warnings.catch_warnings(record=True) as caught:  # of too few permutations
        warnings.simplefilter("always")
        recall = plotting.RecallDisplay(result)
    doubts = [str(warning.message) for warning in caught]
    joint, prediction = analysis.joint, None
    if joint and joint.posteriors:
        classes = analysis.classes or None
        truth = np.array(classes)[joint.truth.astype(int)] if classes else joint.truth
        prediction = plotting.PredictionDisplay(truth, joint.guesses, classes=classes)
    top = np.flatnonzero((result.rank > 0) & (result.rank <= N_TOP))
    source = resources.files(__package__).joinpath("report.html").read_text("utf-8")
    page = jinja2.Template(source, autoescape=True, undefined=jinja2.StrictUndefined).render(
        result=result,
        method=words.METHOD_NAMES[result.method],
        noun=analysis.feature_exclusions.noun,
        n_kept=int(result.support.sum()),
        global_pvalue=words.describe_global_pvalue(result),
        evident=result.global_pvalue <= words.EVIDENT,
        promise=words.describe_promise(result) if result.method == "recall" else "",
        holds=words.describe_recall(result, recall.curve, recall.confidence),
        calibrated=analysis.calibrated,
        variants=variants,
        facts=facts(analysis, seed),
        warnings=dict.fromkeys([*analysis.warnings, *doubts]),
        manhattan=_picture(manhattan, 10),
        ranked=_picture(plotting.RankedPValuesDisplay(result), 10),
        recall=_picture(recall, 10),
        prediction=prediction and _picture(prediction, 5),
        classes=analysis.classes,
        qq=_picture(plotting.QQDisplay(result), 5),
        null=_picture(plotting.NullDistributionDisplay(result), 5),
        top=feature_cells(analysis, top[np.argsort(result.rank[top])], digits=3),
        version=__version__,
        count="{:,}".format,
    )
    file.write(page)
