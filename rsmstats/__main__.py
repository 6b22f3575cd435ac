"""Run the command as ``python -m rsmstats``."""

from rsmstats.cli import main

raise SystemExit(main())
