"""
How many features should go into my Lasso?
==========================================

Screen 5,000 variants before a Lasso, and let the data choose how many to keep.
"""

# %%
# Twenty variants cause the trait. Each lies in a block of ten correlated ones.
from adsmr_sklearn.datasets import make_gwas

X, y, causal = make_gwas(n_samples=1000, n_features=5000, n_causal=20, random_state=0)

# %%
# ``alpha_m`` is the chance that the screen sees signal in pure noise. A larger value keeps more
# features. The selector sits inside the pipeline, so that each fold is screened without its
# held-out samples. The search permutes only once for each fold and kind of screen.
#
# The marginal screen tests each variant alone. The conditional one tests it given the *leads*, the
# variants of a joint model. ``min_precision`` keeps the lists of both from overshooting.
from sklearn.linear_model import Lasso
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

from adsmr_sklearn import AdSMRSelector

levels = [0.1, 0.3, 0.5]
grid = {"screen__alpha_m": levels, "screen__conditional": [False, True]}
screen = AdSMRSelector(min_precision=0.2, random_state=0)
pipeline = Pipeline([("screen", screen), ("scale", StandardScaler()), ("lasso", Lasso(0.03))])
search = GridSearchCV(pipeline, grid, cv=3).fit(X, y)

selector = search.best_estimator_["screen"]
print(selector.result_.summary())
print(f"{selector.support_[causal].sum()} of the {len(causal)} causes were kept.")

# %%
# On the left, the Lasso does better after the conditional screen, and ``alpha_m`` matters little.
# On the right are the p-values of the best screen, with a diamond on each lead.
import matplotlib.pyplot as plt

from adsmr_sklearn.plotting import ManhattanDisplay

figure, (left, right) = plt.subplots(
    1, 2, figsize=(10, 3.8), width_ratios=[2, 3], layout="constrained"
)
scores = search.cv_results_["mean_test_score"].reshape(len(levels), 2)
left.plot(levels, scores, marker="o", label=["marginal", "conditional"])
left.set(xlabel="alpha_m", ylabel="Held-out R²", xticks=levels)
left.legend(frameon=False)
ManhattanDisplay.from_estimator(selector, ax=right)
plt.show()
