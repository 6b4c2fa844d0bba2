"""Any histogram in, a checked channel out. The only code that reads foreign histograms."""
