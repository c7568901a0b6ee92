"""Model matrices, likelihoods, and the one loop, variances and tests that they share."""
