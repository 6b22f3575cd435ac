"""Split plots and random blocks: random intercepts by REML, with Kenward-Roger tests."""
