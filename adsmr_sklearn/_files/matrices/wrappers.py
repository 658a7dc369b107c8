"""The lines that GCT, GEO and featureCounts put around a matrix."""

import re
from collections.abc import Sequence
from itertools import chain, islice
from pathlib import Path

from ..tables.layout import split
from ..tables.reader import Lines
from .geo import NO_VALUES, SampleNotes, soft_lines
from .label_rows import N_LINES, label_rows


class Wrapper:
    """Takes them off, and checks that the table is whole. `name` then tells the format."""

    def __init__(self, path: Path, wanted: Sequence[str] = (), is_told: bool = False) -> None:
        """`wanted` and `is_told` are those of `label_rows`."""
        self.wanted, self.is_told, self.header = wanted, is_told, list[str]()
        self.path, self.name, self.side, self.notes = path, "", "columns", SampleNotes()

    def __call__(self, lines: Lines) -> Lines:
        head, self.notes = list(islice(lines, 1)), SampleNotes()
        first = head[0][1].lstrip('"') if head else ""
        if first.startswith("##fileformat=VCF"):
            raise ValueError(f"{self.path} is a VCF file. Give it to adsmr gwas --vcf.")
        if re.match(r'rs#?"?[\s,;]+"?alleles', first):
            raise ValueError(f"{self.path} is a HapMap file. Give it to adsmr gwas --hapmap.")
        if re.fullmatch(r'#1\.[23]["\s,;]*', first):
            self.name = "a GCT file"
            return self._gct(lines)
        if first.lower().startswith(("!series_", "!sample_")):
            self.name = "a GEO series matrix"
            return self._geo(chain(head, lines))
        if re.match(r"\^(DATABASE|DATASET|SERIES|PLATFORM|SAMPLE) = ", first):
            self.name, self.side = "a SOFT file of GEO", ""
            return soft_lines(self.path, chain(head, lines), self.notes)
        if first.startswith("# Program:featureCounts"):
            self.name = "a table from featureCounts"
            return lines
        if first.startswith("# Constructed from biom file"):
            self.name = "a table from BIOM, as QIIME 2 exports it"
            return lines
        head += islice(lines, N_LINES if self.wanted else 0)
        top, rows = label_rows([line for _, line in head], self.wanted, self.is_told)
        if rows:
            self.name, self.header = "a matrix with labels under its header", rows[0]
            for name, *cells in rows[1:]:
                for sample, cell in zip(rows[0][1:], cells, strict=True):
                    self.notes.set(sample, name, cell)
            head = [head[top], *head[top + len(rows) :]]
        return chain(head, lines)

    def _gct(self, lines: Lines) -> Lines:
        sizes = [int(x) for x in re.findall(r"\d+", next(lines, (0, ""))[1])]
        if len(sizes) not in (2, 4):
            raise ValueError(f"{self.path}, line 2: a GCT file gives its two or four sizes here.")
        yield from islice(lines, 1)
        count = 0
        for line in islice(lines, sizes[3] if len(sizes) == 4 else 0, None):  # past samples' notes
            count += bool(line[1].strip(",;"))
            yield line
        if count != sizes[0]:
            raise ValueError(
                f"{self.path} has {count:,} genes, but its second line says {sizes[0]:,}. If it "
                "was not cut short, correct that line."
            )

    def _geo(self, lines: Lines) -> Lines:
        count, ended, described = 0, False, []
        for number, line in lines:
            ended |= "!series_matrix_table_end" in line
            if not line.startswith(("!", '"!')):
                count += 1
                yield number, line
            elif line.lstrip('"').startswith("!Sample_"):
                described.append(split(line, "\t" if "\t" in line else ",", False))
        if not ended:
            raise ValueError(f"{self.path} is cut short: it lacks !series_matrix_table_end.")
        if count < 2:
            raise ValueError(f"{self.path} {NO_VALUES}")
        samples = next((row[1:] for row in described if row[0] == "!Sample_geo_accession"), [])
        for field, *cells in described:
            for sample, cell in zip(samples, cells, strict=False):
                self.notes.add(sample, field, cell)
