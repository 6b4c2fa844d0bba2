"""Closure, coverage, goodness of fit, regularization scans and the classic methods."""
