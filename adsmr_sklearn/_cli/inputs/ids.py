"""Names for the variants that have none of their own."""

import pandas as pd

_BLANK_REPEATS = """awk 'NR==FNR{n[$2]++;next} n[$2]>1{$2="."} 1' x.bim x.bim > y.bim"""


def name_variants(
    table: pd.DataFrame, ref: pd.Series | None, alt: pd.Series | None
) -> dict[str, str]:
    """Replace each ID of `table` that is "." or repeated by CHROM:POS:REF:ALT. Return a note."""
    blank = table["ID"] == "."
    unnamed = (blank | table["ID"].duplicated(keep=False)) & (table["POS"].fillna(0) > 0)
    if not unnamed.any():
        return {}
    chromosomes = table["CHROM"][unnamed]
    ids = chromosomes + ":" + table["POS"][unnamed].astype(str)
    if ref is not None and alt is not None:  # PLINK names a site by its first ALT allele
        ids += ":" + ref[unnamed] + ":" + alt[unnamed].str.partition(",")[0]
    table.loc[unnamed, "ID"] = ids
    form = "@:#" + ":$r:$a" * (ref is not None and alt is not None)
    how = f"plink2 --set-missing-var-ids '{form}' --new-id-max-allele-len 1000"
    if chromosomes.str.startswith("chr").any():
        how += " --output-chr " + ("chrMT" if (chromosomes == "chrMT").any() else "chrM")
    elif chromosomes.isin(["23", "24", "25", "26"]).any():
        how += " --output-chr 26"
    if (unnamed & ~blank).any():
        how += f" --bim y.bim, after {_BLANK_REPEATS}"
    return {
        "IDs": f"{len(ids):,} that were . or repeated are now such as {ids.iloc[0]}. PLINK gets "
        f"the same from {how}"
    }
