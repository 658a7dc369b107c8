"""
How well can I predict this trait?
==================================

One estimator serves a trait with a few large effects, and one with very many small ones.
"""

# %%
# The Lasso suits the first trait, and ridge regression the second. In a real study you do not know
# which you have. ``ScreenedBayesRegressor`` learns it, and reports it as ``sparse_share_``: the
# part of the explained variance that comes from single large effects.
import matplotlib.pyplot as plt
import numpy as np
from sklearn.linear_model import LassoCV, RidgeCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from adsmr_sklearn import ScreenedBayesRegressor
from adsmr_sklearn.datasets import make_gwas
from adsmr_sklearn.plotting import PredictionDisplay

figure, axes = plt.subplots(1, 2, figsize=(10, 4.2), layout="constrained")
train, test = slice(0, 700), slice(700, None)
for ax, n_causal in zip(axes, (10, 1000), strict=True):
    X, y, _ = make_gwas(1000, 1000, n_causal=n_causal, heritability=0.6, random_state=0)
    bayes = ScreenedBayesRegressor(random_state=0).fit(X[train], y[train])
    print(f"{n_causal} causes: sparse_share_ is {bayes.sparse_share_:.2f}")
    print(f"  Bayes    R² {bayes.score(X[test], y[test]):.2f}")
    for rival in (LassoCV(eps=0.05, cv=3), RidgeCV(np.logspace(1, 5, 20))):
        model = make_pipeline(StandardScaler(), rival).fit(X[train], y[train])
        print(f"  {type(rival).__name__}  R² {model.score(X[test], y[test]):.2f}")
    PredictionDisplay.from_estimator(bayes, X[test], y[test], ax=ax)
    ax.set_ylabel(f"Observed trait, of {n_causal:,} causes")
plt.show()

# %%
# ``return_std=True`` gives each prediction an interval. About 90% of new values should lie within
# 1.645 standard deviations.
mean, std = bayes.predict(X[test], return_std=True)
print(f"{np.mean(np.abs(y[test] - mean) < 1.645 * std):.0%} do.")
