"""The conditional screen, which tests each feature given the leads: those of one joint model.

1. The gate. A brief marginal scan must find a Bonferroni hit, or there are no leads.
2. The search, in rounds. A pass over X ranks all features roughly, given the leads so far. The top
   ones form a pool, in which exact tests add leads, and then drop those that others replaced.
   A top feature that separates the classes, or explains y fully, is the first lead and stays.
3. The scan, as ever, with the leads as covariates. It gives the null, and most p-values.
4. A lead, and any feature close to it, is tested again given the other leads alone.

`passes` runs these steps, `leads` is the search, and `given_leads` has the exact tests.
"""
