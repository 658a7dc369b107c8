"""
Can a feature matter and be uncorrelated with y?
================================================

Find a cause that no test of one feature can see.
"""

# %%
# Features 100 and 300 are correlated, and their effects pull in opposite directions. So what
# feature 300 borrows from the other cancels its own effect.
import numpy as np

rng = np.random.default_rng(0)
X = rng.normal(size=(400, 500))
X[:, 300] = 0.7 * X[:, 100] + 0.7 * X[:, 300]
y = X[:, 100] - 0.7 * X[:, 300] + 0.7 * rng.normal(size=400)
print(f"Correlation of feature 300 with y: {np.corrcoef(X[:, 300], y)[0, 1]:.2f}")

# %%
# The marginal screen tests each feature alone. The conditional one takes feature 100 as a *lead*,
# and tests the others given it.
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from adsmr_sklearn import AdSMRSelector

screens = {
    "Marginal": AdSMRSelector(alpha_m=0.1, min_precision=0.2, random_state=0),
    "Conditional": AdSMRSelector(alpha_m=0.1, conditional=True, random_state=0),
}
for name, screen in screens.items():
    score = cross_val_score(make_pipeline(screen, LinearRegression()), X, y).mean()
    print(f"{name}: keeps {screen.fit(X, y).get_support(indices=True)}, held-out R² {score:.2f}")

# %%
# The hidden cause is lost in the noise on the left, and stands out on the right.
import matplotlib.pyplot as plt

from adsmr_sklearn.plotting import ManhattanDisplay

figure, axes = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
for ax, (name, screen) in zip(axes, screens.items(), strict=True):
    ManhattanDisplay.from_estimator(screen, ax=ax)
    ax.set_title(name, loc="left", pad=24)
plt.show()
