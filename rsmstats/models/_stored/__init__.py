"""Saved models: their JSON form, what may run when one is loaded, and older pickles."""
