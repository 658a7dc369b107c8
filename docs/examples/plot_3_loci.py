"""
Which variants are the likely causes?
=====================================

Go from genotypes to loci. A screen keeps every neighbour of a cause, and credible sets tell them
apart.
"""

# %%
# Four variants cause the trait, each in a block of 20 that are strongly correlated. For your own
# files, take ``X = read_plink("study")``.
from adsmr_sklearn import CredibleSetSelector
from adsmr_sklearn.datasets import make_gwas

X, y, causal = make_gwas(
    800,
    4000,
    n_causal=4,
    heritability=0.25,
    block_size=20,
    correlation=0.99,
    maf=(0.28, 0.32),
    random_state=0,
)
selector = CredibleSetSelector(random_state=0).fit(X, y)
print(f"The screen keeps {selector.selector_.support_.sum()} variants. The causes are {causal}.")

# %%
# Each credible set holds one cause with a probability of at least 95%. Its likeliest member comes
# first.
for members in selector.credible_sets_:
    print(members, "holds a cause:", bool(set(members) & set(causal)))
selector.loci_.round(2)

# %%
# The upper panel has all tests, and the lower one the strongest locus.
import matplotlib.pyplot as plt
import numpy as np

from adsmr_sklearn.plotting import LocusDisplay, ManhattanDisplay

figure, (upper, lower) = plt.subplots(2, figsize=(9, 6.5), layout="constrained")
chromosomes = np.arange(X.shape[1]) // 500 + 1
ManhattanDisplay.from_estimator(selector.selector_, chromosomes=chromosomes, ax=upper)
LocusDisplay.from_estimator(selector, ax=lower)
plt.show()
