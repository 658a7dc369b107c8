"""
What if the effects are curved?
===============================

Screen before a gradient-boosted model, on data where no feature goes with y in a straight line.
"""

# %%
# Three of 1,000 features matter: through a parabola, a wave and a V.
import numpy as np

rng = np.random.default_rng(0)
X = rng.normal(size=(1400, 1000))
y = 0.6 * X[:, 0] ** 2 + 1.2 * np.cos(2 * X[:, 1]) - 1.4 * np.abs(X[:, 2]) + rng.normal(size=1400)
train, test = slice(400), slice(400, None)

# %%
# The linear test cannot see them. ``min_features`` gives its pipeline something to fit.
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.pipeline import make_pipeline

from adsmr_sklearn import AdSMRSelector

screens = {
    "No screen": "passthrough",
    "Linear screen": AdSMRSelector(min_features=3, min_precision=0.2, random_state=0),
    "Nonlinear screen": AdSMRSelector("nonlinear", random_state=0),
}
scores = {}
for name, screen in screens.items():
    model = make_pipeline(screen, GradientBoostingRegressor(random_state=0))
    scores[name] = model.fit(X[train], y[train]).score(X[test], y[test])
kept = screens["Nonlinear screen"].get_support(indices=True)
print("The nonlinear screen keeps", kept)

# %%
# These are the three strongest features of the nonlinear screen, and what each pipeline predicts.
import matplotlib.pyplot as plt

figure, axes = plt.subplots(1, 4, figsize=(11, 3), layout="constrained")
for ax, column in zip(axes, np.argsort(screens["Nonlinear screen"].pvalues_)[:3], strict=False):
    ax.scatter(X[train, column], y[train], s=6)
    ax.set(xlabel=f"Feature {column}", ylabel="y")
axes[3].bar_label(axes[3].barh(list(scores), list(scores.values())), fmt="%.2f", padding=2)
axes[3].set(xlabel="Held-out R²", xlim=(-0.6, 0.9))
plt.show()
