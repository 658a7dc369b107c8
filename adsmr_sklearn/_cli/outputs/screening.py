"""The outputs of the commands that screen."""

from argparse import Namespace
from functools import partial

from .analysis import Analysis
from .records import write_ids, write_json, write_leads, write_loci, write_tsv, write_weights
from .report import write_forward_report, write_report
from .spelling import write_table
from .summary import describe_forward, facts
from .writing import Writers


def suffixes(flags: Namespace) -> list[str]:
    weighted = any(vars(flags).get(name) for name in ("lasso", "predict"))
    further = [".weights.txt"] * weighted + [".loci.tsv"] * getattr(flags, "loci", False)
    further += [".scores.tsv"] * getattr(flags, "predict", False)
    further += [".leads.tsv"] * getattr(flags, "conditional", False)
    return [".selected.txt", ".tsv", ".json", ".html", *further]


def writers(analysis: Analysis, flags: Namespace) -> Writers:
    return {
        ".selected.txt": partial(write_ids, analysis),
        ".tsv": partial(write_tsv, analysis),
        ".json": partial(write_json, analysis, flags),
        ".html": partial(
            write_forward_report if analysis.forward else write_report, analysis, flags.seed
        ),
        ".leads.tsv": partial(write_leads, analysis),
        ".loci.tsv": partial(write_loci, analysis),
        ".weights.txt": partial(write_weights, analysis),
        ".scores.tsv": partial(write_table, analysis.scores),
    }


def summary(analysis: Analysis, flags: Namespace) -> str:
    lines = (f"{name}: {text}" for name, text in facts(analysis, flags.seed).items())
    result = describe_forward(analysis) if analysis.forward else analysis.result.summary()
    return "\n".join([*lines, "", result])
