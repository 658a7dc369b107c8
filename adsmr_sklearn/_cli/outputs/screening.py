"""The outputs of the commands that screen."""

from argparse import Namespace
from functools import partial

from .analysis import Analysis
from .records import feature_cells, lead_cells, write_ids, write_json, write_loci, write_weights
from .report import write_forward_report, write_report
from .spelling import write_cells, write_table
from .summary import describe_forward, facts
from .writing import Writers


def suffixes(flags: Namespace) -> list[str]:
    weighted = any(vars(flags).get(name) for name in ("lasso", "predict"))
    further = [".weights.txt"] * weighted + [".loci.tsv"] * getattr(flags, "loci", False)
    further += [".scores.tsv"] * getattr(flags, "predict", False)
    further += [".leads.tsv"] * getattr(flags, "conditional", False)
    return [".selected.txt", ".tsv", ".json", ".html", *further]


def writers(analysis: Analysis, flags: Namespace) -> Writers:
    report = write_forward_report if analysis.forward else write_report
    return {
        ".selected.txt": partial(write_ids, analysis),
        ".tsv": partial(write_cells, partial(feature_cells, analysis), len(analysis.features)),
        ".json": partial(write_json, analysis, flags),
        ".html": partial(report, analysis, flags.seed),
        ".leads.tsv": partial(write_cells, lambda _: lead_cells(analysis), 1),
        ".loci.tsv": partial(write_loci, analysis.loci and analysis.loci.table),
        ".weights.txt": partial(write_weights, analysis.weights),
        ".scores.tsv": partial(write_table, analysis.scores),
    }


def summary(analysis: Analysis, flags: Namespace) -> str:
    lines = (f"{name}: {text}" for name, text in facts(analysis, flags.seed).items())
    result = describe_forward(analysis) if analysis.forward else analysis.result.summary()
    return "\n".join([*lines, "", result])
