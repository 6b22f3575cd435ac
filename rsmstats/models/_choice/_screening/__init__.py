"""The models of a screening experiment: their probabilities, and the test of any effect."""
