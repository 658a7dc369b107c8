"""Formats that we know by their first bytes and do not read as tables, with the way out."""

import re
from pathlib import Path

HDF5 = b"\x89HDF\r\n"
_TEXT = "Save it as xlsx, or as plain or gzipped text."
_BIOM = "biom convert -i feature-table.biom -o table.tsv --to-tsv"
QIIME = f"a QIIME 2 artifact. Run qiime tools export, and then {_BIOM}"
_FORMATS = {
    rb"PK\x03\x04": f"a zip archive. {_TEXT}",
    rb"\xd0\xcf\x11\xe0": f"an old or encrypted Excel workbook. {_TEXT}",
    rb"\xfd7zXZ": f"packed with xz. {_TEXT}",
    rb"BZh\d1AY": f"packed with bzip2. {_TEXT}",
    re.escape(HDF5): "an HDF5 file. Only AnnData matrices are read. "
    f"Turn 10x or loom into that with scanpy's write_h5ad, and BIOM into text with {_BIOM}.",
    rb'\{\s*"id"\s*:': f"JSON, as BIOM 1 is. Convert that with {_BIOM}.",
    rb"RD[XA][23]\n|X\n\0\0\0[\x02\x03]": "saved by R. Export it there, with write.csv.",
    rb"%%MatrixMarket": "in the Matrix Market format, which has no names. Load it with "
    "scanpy.read_10x_mtx, and save it with write_h5ad.",
    rb"ARROW1|FEA1": "a Feather file. Convert it with pandas.read_feather(...).to_parquet(...).",
    rb"\x93NUMPY": "a NumPy array, which has no names. Save it with pandas, as Parquet or CSV.",
    rb"\x80[\x02-\x05]": "a Python pickle. Save it with pandas, as Parquet or CSV.",
    rb"\$FL[23]": "an SPSS file. Convert it with pandas.read_spss(...).to_csv(...).",
    rb"<stata_dta>": "a Stata file. Convert it with pandas.read_stata(...).to_csv(...).",
    rb"\0{12}\xc2\xea\x81": "a SAS file. Convert it with pandas.read_sas(...).to_csv(...).",
    rb"COREARRAYx0A": "a GDS file. Export it in R with seqGDS2VCF or snpgdsGDS2BED.",
    rb"l\x1b[\x00-\x21]": "a PLINK file of genotypes. Give it to adsmr gwas --bfile or --pfile.",
    rb"BCF\x02": "a BCF file. Give it to adsmr gwas --vcf.",
    rb".{3}\0.{3}\0.{8}bgen": "a BGEN file. Give it to adsmr gwas --bgen.",
}


def refuse_other_format(path: Path, start: bytes) -> None:
    for magic, what in _FORMATS.items():
        if re.match(magic, start, re.DOTALL):
            raise ValueError(f"{path} is {what}")
