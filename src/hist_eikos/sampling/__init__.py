"""The map to the cube, the zeus driver and convergence. Knows nothing of histograms."""
