"""The language of goals and limits. It is parsed, and never run as code."""
