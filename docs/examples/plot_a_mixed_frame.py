"""
Can I pass my DataFrame as it is?
=================================

Take categories, numbers and gaps through a selector into boosted trees, with no encoding step.
"""

# %%
# Of 153 columns, three matter: a region, an income, and whether a lab value was measured at all.
import numpy as np
import pandas as pd

rng = np.random.default_rng(0)
n = 2400
X = pd.DataFrame(rng.normal(size=(n, 100))).add_prefix("number ")
labels = {f"category {j}": rng.choice(list("abcdefgh"), n) for j in range(50)}
X = X.join(pd.DataFrame(labels, dtype="category"))
X["region"] = pd.Categorical(rng.choice(["north", "east", "south", "west"], n))
X["income"] = rng.normal(size=n)
X["lactate"] = np.where(rng.random(n) < 0.3, np.nan, rng.normal(size=n))
by_region = X["region"].map({"east": 1, "north": -1, "south": -1, "west": 1}).astype(float)
y = 0.7 * (by_region + X["income"]) + 1.5 * X["lactate"].isna() + rng.normal(size=n)
train, test = slice(400), slice(400, None)

# %%
# A category is one feature, and keeps its dtype. Gaps that depend on y count too.
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.pipeline import make_pipeline

from adsmr_sklearn import AdSMRSelector

selector = AdSMRSelector(min_precision=0.2, random_state=0)
scores = {}
for name, screen in (("All columns", "passthrough"), ("After the screen", selector)):
    model = make_pipeline(screen, HistGradientBoostingRegressor(max_depth=3, random_state=0))
    scores[name] = model.fit(X[train], y[train]).score(X[test], y[test])
print(selector.transform(X).dtypes)

# %%
import matplotlib.pyplot as plt

top = selector.result_.to_frame().nsmallest(8, "rank")[::-1]
figure, axes = plt.subplots(1, 2, figsize=(9, 3), layout="constrained")
axes[0].barh(top.index, top["neg_log10_pvalue"], color=np.where(top["selected"], "C0", "silver"))
axes[0].set(xlabel="−log₁₀ p; the kept features are blue")
axes[1].bar_label(axes[1].barh(list(scores), list(scores.values())), fmt="%.2f", padding=2)
axes[1].set(xlabel="Held-out R²", xlim=(0, 0.7))
plt.show()
