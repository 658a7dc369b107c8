"""The lines in which cBioPortal's and QIIME 2's sheets give the type of each column."""

import re

from ..decisions import FILE, decide
from ..tables.reader import Lines, declare_missing
from ..tables.table import LABELS, NUMBERS, Table

_TYPES = {"STRING": LABELS, "NUMBER": NUMBERS, "categorical": LABELS, "numeric": NUMBERS}
_CBIOPORTAL = r"#(?:(?:STRING|NUMBER|BOOLEAN)(?:[\t,;]|$))+"
_UNKNOWN = ("Not Available", "Not Applicable", "Not Evaluated", "Unknown", "Pending", "Discrepancy")


class TypeLines:
    """Notes them as the lines pass, and takes out those that would count as a sample."""

    def __init__(self) -> None:
        self.program, self.words = "", list[str]()

    def __call__(self, lines: Lines) -> Lines:
        for number, line in lines:
            bare = line.replace('"', "")
            if bare.startswith("#q2:types"):
                self.program, self.words = "QIIME 2", re.split("[\t,;]", bare)
            elif re.fullmatch(_CBIOPORTAL, bare):
                self.program, self.words = "cBioPortal", re.split("[\t,;]", bare[1:])
            if not bare.startswith("#q2:"):
                yield number, line

    def declare(self, table: Table) -> None:
        pairs = zip(table.names, self.words, strict=False)
        for j, (name, word) in enumerate(pairs):
            # STRING is cBioPortal's default, which many an age has kept.
            if word in _TYPES and (word != "STRING" or table.column(j).nunique() <= 10):
                table.types[name] = _TYPES[word]
        if self.program:
            decide(table.path, f"a sheet of {self.program}, with its columns' types", FILE)
        if self.program == "cBioPortal":
            declare_missing(table, *(f"[{words}]" for words in _UNKNOWN))
