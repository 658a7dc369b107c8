"""From y and the covariates to a null model, one file for each test."""
