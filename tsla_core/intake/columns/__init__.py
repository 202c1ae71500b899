"""A Table to ids, outcome, covariates and code entries; and the proposal of roles."""
