"""The ways of estimating a model, each with its covariance and degrees of freedom."""
