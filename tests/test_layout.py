"""The table of docs/architecture.md holds."""

import ast
import re
import sys
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

from adsmr_sklearn import AdSMRSelector

ROOT = Path(__file__).parent.parent
PACKAGE = ROOT / "adsmr_sklearn"
LAYERS = [
    {"__init__", "__main__"},
    {"_cli"},
    {"_joint"},
    {"plotting", "metrics", "datasets", "heritability"},
    {"_selectors"},
    {"_alleles"},
    {"_kinship"},
    {"_engine"},
    {"_kernels"},
    {"_models"},
    {"_screening"},
    {"_files"},
    {"_data"},
    {"_utils"},
    {"_version"},
]
# What a subpackage does not import, although it lies below.
STRANGERS = {
    "_cli": {"_kernels"},
    "_joint": {"_files"},
    "_selectors": {"_files"},
    "_alleles": {"_files", "_kernels", "_models", "_screening"},
    "_kinship": {"_files", "_screening"},
    "_engine": {"_files"},
    "_kernels": {"_files", "_screening"},
    "_models": {"_files", "_screening"},
    "_screening": {"_files", "_data"},
    **dict.fromkeys(LAYERS[3], frozenset({"_kernels", "_files"})),
}


def test_imports_run_one_way():
    level = {name: i for i, layer in enumerate(LAYERS) for name in layer}
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                target = (node.module or node.names[0].name).split(".")[0]
                assert level[target] > level[parts[0]], (path, target)
                assert target not in STRANGERS.get(parts[0], ()), (path, target)


def imported_by(path):
    """Yield the package's files that one imports, also within a function."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            module = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            for found in (module, *(module / name.name for name in node.names)):
                yield from (x for x in [found.with_suffix(".py")] if x.exists())


def test_no_imports_run_in_a_circle():
    graph = {path: set(imported_by(path)) for path in PACKAGE.rglob("*.py")}
    assert PACKAGE / "_screening/recall.py" in graph[PACKAGE / "_screening/rules.py"]
    TopologicalSorter(graph).prepare()  # whose error names the circle


def test_only_the_command_changes_the_warning_filters():
    pattern = re.compile(r"catch_warnings|simplefilter|filterwarnings")
    changing = [path for path in PACKAGE.rglob("*.py") if pattern.search(path.read_text("utf-8"))]
    assert {path.relative_to(PACKAGE).parts[0] for path in changing} == {"_cli"}


def test_the_docs_show_this_table():
    page = (ROOT / "docs/architecture.md").read_text("utf-8").split("\n## ")[2]
    rows = re.findall(r"^\| (`.*?) \|", page, re.M)
    assert [set(re.findall(r"`(\w+)`", row)) for row in rows] == LAYERS[1:-1]


def test_no_two_files_share_a_name():
    names = Counter(path.name for path in PACKAGE.rglob("*.py"))
    assert [name for name, count in names.items() if count > 1] == ["__init__.py"]


def test_a_plain_fit_enters_few_files_and_none_of_an_option(rng):
    X, entered = rng.normal(size=(100, 200)), set()
    selector = AdSMRSelector(n_permutations=19, n_jobs=1, random_state=0).fit(X, X[:, 0] + X[:, 1])
    sys.setprofile(lambda frame, *_: entered.add(Path(frame.f_code.co_filename)))
    try:
        selector.fit(X, X[:, 0] + X[:, 1])
    finally:
        sys.setprofile(None)
    ours = {path for path in entered if PACKAGE in path.parents}
    assert PACKAGE / "_screening/paper.py" in ours
    assert len(ours) <= 40
    names = {name for path in ours for name in (path.stem, path.parent.name)}
    assert not names & {"_kinship", "_alleles", "conditional", "cox", "grouped", "cache"}
