"""Whether the recommendation would change under each doubt about the model."""
