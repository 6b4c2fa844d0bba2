"""From the variations to the predicted counts, at any yields and nuisances."""
