"""A fit's parameters and their log posterior."""
