"""Telling the runs from the titles, names, notes and totals round them."""
