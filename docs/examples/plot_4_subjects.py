"""
My patients gave several samples each. Does that matter?
========================================================

It does. In an expression study with repeated samples, noise passes for signal unless the screen
knows the subjects.
"""

# %%
# Forty patients give four samples each, and half of them are ill. Every patient has a level of
# their own for each of 2,000 genes. Only the first 20 genes differ with the illness.
import numpy as np

rng = np.random.default_rng(0)
patient = np.repeat(np.arange(40), 4)
ill = patient % 2
X = rng.normal(size=(40, 2000))[patient] + 0.5 * rng.normal(size=(160, 2000))
X[:, :20] += 2 * ill[:, None]

# %%
# Without ``subjects``, the screen counts 160 independent samples, and warns that far too many
# p-values are small. With them, it tests and permutes the 40 patients.
from adsmr_sklearn import AdSMRSelector

naive = AdSMRSelector(random_state=0).fit(X, ill)
right = AdSMRSelector(random_state=0).fit(X, ill, subjects=patient)
fits = {"Without subjects": naive, "With subjects": right}
for name, fit in fits.items():
    print(f"{name}: {fit.support_[:20].sum()} true and {fit.support_[20:].sum()} false genes")

# %%
# In these quantile plots, genes with no effect should stay in the band along the diagonal.
import matplotlib.pyplot as plt

from adsmr_sklearn.plotting import QQDisplay

figure, axes = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for ax, (name, fit) in zip(axes, fits.items(), strict=True):
    QQDisplay.from_estimator(fit, ax=ax)
    ax.set_title(name)
plt.show()
