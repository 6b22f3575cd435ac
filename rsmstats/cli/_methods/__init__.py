"""The commands for directions, tests of optimality, trade-offs and sequential studies."""
