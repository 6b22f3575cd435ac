"""The role of each column of a table, where no formula gives it."""
