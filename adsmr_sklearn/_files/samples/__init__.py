"""Sample sheets: IDs, traits and covariates."""
