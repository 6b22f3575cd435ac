"""What is inferred from the runs themselves: their design, groups, mixtures and region."""
