"""The model as arrays: corrections, shifts, priors and the log posterior."""
