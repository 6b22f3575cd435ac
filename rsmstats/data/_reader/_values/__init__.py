"""What a cell or a column means: a number, a gap or a word."""
