"""
Which selector answers my question?
===================================

Ask of 30 correlated measurements which go with a diagnosis, and which few are enough to predict it.
"""

# %%
# scikit-learn's breast cancer data describe the cell nuclei of 569 tumours. Nearly every
# measurement goes with the diagnosis, and the screen says so.
from sklearn.datasets import load_breast_cancer

from adsmr_sklearn import AdSMRSelector, ForwardSelectorCV

X, benign = load_breast_cancer(return_X_y=True, as_frame=True)
screen = AdSMRSelector(max_features=None, random_state=0).fit(X, benign)
print(f"{screen.support_.sum()} of {X.shape[1]} measurements go with the diagnosis.")

# %%
# Radius, perimeter and area tell much the same, though. ``ForwardSelectorCV`` asks how few will do.
# A feature with stand-ins is one of several that could have taken its place.
selector = ForwardSelectorCV(random_state=0).fit(X, benign)
print(selector.features_.round(3).to_string())

# %%
# The curve shows what a shorter or a longer list would give.
import matplotlib.pyplot as plt

from adsmr_sklearn.plotting import ForwardCurveDisplay

ForwardCurveDisplay.from_estimator(selector)
plt.show()

# %%
# To judge the list, keep the selector inside the pipeline, so that each fold makes its own.
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

for name, first in {"All measurements": "passthrough", "The short list": selector}.items():
    model = make_pipeline(first, StandardScaler(), LogisticRegression())
    print(f"{name}: {cross_val_score(model, X, benign).mean():.1%} right")
