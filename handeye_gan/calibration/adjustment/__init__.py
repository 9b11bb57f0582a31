"""One robust solver for any set of blocks, with the noise, the covariance and held-out predictions."""
