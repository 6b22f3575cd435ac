"""One module for each analysis of a fitted surface."""
