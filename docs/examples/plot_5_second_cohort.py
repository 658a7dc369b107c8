"""
Does my model work in a second cohort?
======================================

Fit to one set of PLINK files, and predict in another that lists its variants differently.
"""

# %%
# First simulate both. The second cohort has other names for its variants, has them in another
# order, counts the other allele at half of them, and lacks one in twenty.
import tempfile
from pathlib import Path

import numpy as np
from bed_reader import to_bed

from adsmr_sklearn.datasets import make_gwas

X, y, _ = make_gwas(1500, 2000, n_causal=40, heritability=0.6, random_state=0)
rng, scratch = np.random.default_rng(0), tempfile.TemporaryDirectory()
folder = Path(scratch.name)


def write(name: str, calls: np.ndarray, variants: np.ndarray, swapped: np.ndarray) -> None:
    properties = {
        "sid": [f"{name}_{j}" for j in variants],
        "chromosome": ["1"] * len(variants),
        "bp_position": 1000 * (variants + 1),
        "allele_1": np.where(swapped, "G", "A"),
        "allele_2": np.where(swapped, "A", "G"),
    }
    calls = np.where(swapped, 2 - calls[:, variants], calls[:, variants])
    to_bed(folder / f"{name}.bed", calls, properties=properties)


write("first", X[:1000], np.arange(2000), np.zeros(2000, bool))
write("second", X[1000:], rng.permutation(2000)[:1900], rng.random(1900) < 0.5)

# %%
# ``predict`` finds each variant by its position and alleles, and says what it matched. An absent
# variant counts as its mean in the first cohort. On the command line, ``adsmr gwas --predict``
# writes the weights, and ``adsmr score`` applies them.
from adsmr_sklearn import ScreenedBayesRegressor, read_plink

model = ScreenedBayesRegressor(random_state=0).fit(read_plink(folder / "first"), y[:1000])
scores = model.predict(read_plink(folder / "second"))
scratch.cleanup()

# %%
# The trait rises with the score, in people whom the model has never seen.
import matplotlib.pyplot as plt
import pandas as pd

deciles = pd.Series(y[1000:]).groupby(pd.qcut(scores, 10, labels=False) + 1)
figure, ax = plt.subplots(figsize=(7, 4), layout="constrained")
ax.errorbar(deciles.mean().index, deciles.mean(), deciles.sem(), fmt="o", capsize=3)
ax.set(xlabel="Decile of the score", ylabel="Mean trait, ± SE", xticks=range(1, 11))
ax.set_title(f"Second cohort: R² = {np.corrcoef(scores, y[1000:])[0, 1] ** 2:.2f}")
plt.show()
