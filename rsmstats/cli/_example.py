"""``rsmstats example``: print a published table of runs."""

import argparse
from typing import Any


def add_parser(subparsers: Any) -> None:
    """Add the subcommand."""
    parser = subparsers.add_parser(
        "example", help="print an example table as CSV", description="Print an example as CSV."
    )
    parser.add_argument("name", nargs="?", help="which table; leave it out to list them")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    """Print the table, or the list of tables."""
    from rsmstats.data._examples import EXAMPLES, example_text

    if args.name is None:
        print("\n".join(f"{name}: {about}" for name, about in EXAMPLES.items()))
    else:
        print(example_text(args.name), end="")
