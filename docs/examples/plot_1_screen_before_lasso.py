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
# held-out samples. With ``memory``, the search permutes only once for each fold.
#
# The causes' many weak neighbours make some fits warn that their list may be too long. That is
# harmless here, since the search judges each list by its predictions.
import tempfile
import warnings

from sklearn.linear_model import Lasso
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

from adsmr_sklearn import AdSMRSelector

warnings.filterwarnings("ignore", "The list of .* may be far too long")
grid = {"screen__alpha_m": [0.01, 0.05, 0.1, 0.3, 0.5]}
with tempfile.TemporaryDirectory() as cache:
    screen = AdSMRSelector(memory=cache, random_state=0)
    pipeline = Pipeline([("screen", screen), ("lasso", Lasso(alpha=0.02))])
    search = GridSearchCV(pipeline, grid, cv=3).fit(X, y)

selector = search.best_estimator_["screen"]
print(selector.result_.summary())
print(f"{selector.support_[causal].sum()} of the {len(causal)} causes were kept.")

# %%
# On the left, a very small ``alpha_m`` loses causes, and the other values do about as well as each
# other. On the right, the cut falls where the ranked p-values meet the line that noise would give.
# The top ones are level, since permutations cannot tell apart p-values that small.
import matplotlib.pyplot as plt

from adsmr_sklearn.plotting import RankedPValuesDisplay

figure, (left, right) = plt.subplots(
    1, 2, figsize=(10, 3.8), width_ratios=[2, 3], layout="constrained"
)
scores, spreads = (search.cv_results_[f"{x}_test_score"] for x in ("mean", "std"))
left.errorbar(grid["screen__alpha_m"], scores, spreads, marker="o", capsize=3)
left.set(xlabel="alpha_m", ylabel="Held-out R², ± SD over folds", ylim=(0, 0.5))
RankedPValuesDisplay.from_estimator(selector, ax=right)
plt.show()
