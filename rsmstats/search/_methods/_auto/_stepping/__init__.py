"""From a fit to a better point."""
