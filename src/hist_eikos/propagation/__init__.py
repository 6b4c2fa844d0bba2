"""Gaussian propagation through a fit, for findings, impacts and p-values."""
