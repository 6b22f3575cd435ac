"""What every method shares: the budget, random streams, executor, journal and Study."""
