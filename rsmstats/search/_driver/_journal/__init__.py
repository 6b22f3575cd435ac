"""The file that keeps every run of a search: its lines, its lock, and its upkeep."""
