"""The ``rsmstats`` command: arguments in, library calls, text out."""

from rsmstats.cli._main import main

__all__ = ["main"]
