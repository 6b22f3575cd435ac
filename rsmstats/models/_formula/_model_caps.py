"""Limits on the size of a model, set far above real use so that a slip is refused quickly."""

MAX_LENGTH = 1_000_000  # characters in a formula
MAX_NESTING = 50  # depth of brackets
MAX_POWER = 30
MAX_SPLINE_DEGREE = 19
MAX_TERMS = 5_000  # terms, and also coefficients
MAX_CELLS = 250_000_000  # rows times columns of the model matrix: 2 GB
