"""Draws as results, spectra, hist and xarray objects."""
