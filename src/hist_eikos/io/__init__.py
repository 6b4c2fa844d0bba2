"""Results in files: netCDF, ROOT and HEPData."""
