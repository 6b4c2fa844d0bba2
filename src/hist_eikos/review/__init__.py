"""The report for a review: every study of a result, on one page."""
