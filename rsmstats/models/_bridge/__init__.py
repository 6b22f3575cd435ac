"""To and from the formula results of statsmodels."""
