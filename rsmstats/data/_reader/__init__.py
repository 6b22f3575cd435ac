"""Everything about files: from bytes to a table of runs."""
