"""What one factor does: its share of the variation, and the means of its levels."""
