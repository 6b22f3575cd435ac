"""What may be claimed of a point that was chosen because its predictions were best."""
