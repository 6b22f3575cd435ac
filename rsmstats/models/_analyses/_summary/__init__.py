"""The summary of a surface, and the checks that it makes unasked."""
