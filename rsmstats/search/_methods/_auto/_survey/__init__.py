"""The survey of a bounded region, with which a search on a small budget begins or ends."""
