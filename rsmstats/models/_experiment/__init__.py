"""The runs and their structure, worked out once for all responses."""
