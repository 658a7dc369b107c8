"""
Which series lead mine?
=======================

Screen lagged series, most of which only wander as y does.
"""

# %%
# Sales follow the price of two days before. Sixty other series are unrelated random walks.
import numpy as np
import pandas as pd

rng = np.random.default_rng(0)
walks = pd.DataFrame(rng.normal(size=(400, 61)).cumsum(axis=0)).add_prefix("series ")
walks = walks.rename(columns={"series 0": "price"})
sales = rng.normal(size=400).cumsum() - 0.5 * walks["price"].shift(2)
lagged = [walks.shift(lag).add_suffix(f", lag {lag}") for lag in (1, 2, 3)]
X = pd.concat([*lagged, sales.shift(1).rename("sales, lag 1")], axis=1)[3:]
y = sales[3:]

# %%
# As independent rows, most series seem to matter. By default the screen sees that they are in
# time order. It then finds the price at its lag, and keeps the lag of y itself.
import warnings

from adsmr_sklearn import AdSMRSelector, ScreeningWarning

with warnings.catch_warnings():
    warnings.simplefilter("ignore", ScreeningWarning)
    plain = AdSMRSelector(time_ordered=False, min_precision=0.2, random_state=0).fit(X, y)
in_time = AdSMRSelector(min_precision=0.2, random_state=0).fit(X, y)
print(in_time.get_feature_names_out())
print(in_time.result_.summary())

# %%
import matplotlib.pyplot as plt

figure, axes = plt.subplots(1, 2, figsize=(9, 3), layout="constrained")
titles = "As independent rows", "In time order"
for ax, selector, title in zip(axes, (plain, in_time), titles, strict=True):
    ax.hist(selector.pvalues_, bins=20, range=(0, 1))
    ax.set(title=f"{title}: {selector.support_.sum()} kept", xlabel="p-value", ylabel="Columns")
plt.show()
