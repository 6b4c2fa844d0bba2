"""What is known of a binning, whatever its kind."""
