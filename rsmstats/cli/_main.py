"""Dispatch, and the one place where errors and warnings become messages."""

import argparse
import contextlib
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from rsmstats import __version__
from rsmstats._base._progress import one_task
from rsmstats.cli import _analyze, _design_command, _example, _predict
from rsmstats.cli._methods import _steps, _study, _trade_offs
from rsmstats.errors import RSMError, RSMWarning


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of the whole command."""
    parser = argparse.ArgumentParser(
        prog="rsmstats", description="Design and analyse response surface experiments."
    )
    parser.add_argument("--version", action="version", version=f"rsmstats {__version__}")
    parser.set_defaults(status=0)
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in (_analyze, _predict, _design_command, _steps, _trade_offs, _study, _example):
        command.add_parser(subparsers)
    # An abbreviation that works today would break when a later release adds a similar flag.
    for each in (parser, *subparsers.choices.values()):
        each.allow_abbrev = False
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the ``rsmstats`` command.

    Parameters
    ----------
    argv : sequence of str, optional
        The arguments; by default those of the process.

    Returns
    -------
    int
        The exit status: 0 on success, 2 for a mistake in the input, and 3 for a caution under
        ``--fail-on``.

    Examples
    --------
    >>> from rsmstats.cli import main
    >>> main(["example", "chemical_process"])
    time,temp,yield,viscosity,molecular_weight
    80,170,76.5,62,2940
    ...
    0
    """
    try:
        args = _parse(argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", RSMWarning)
            warnings.showwarning = _show_warning
            with one_task():
                args.run(args)
        sys.stdout.flush()
    except RSMError as error:
        _tell("error", error)
        return 2
    except BrokenPipeError:  # the reader, such as `head`, has left
        _drop_output()
    except OSError as error:  # such as a full disk behind standard output
        _drop_output()
        _tell(
            "error", RSMError(f"Cannot write {error.filename or 'the output'}: {error.strerror}.")
        )
        return 2
    except KeyboardInterrupt:
        return 130
    return int(args.status)


def _drop_output() -> None:
    """Keep Python's last flush of standard output from failing too."""
    with contextlib.suppress(OSError):  # a caller's own stream may have no descriptor
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = build_parser()
    args, rest = parser.parse_known_args(argv)
    # Formulas are optional, so argparse takes none once a flag follows the file's name.
    if hasattr(args, "formulas"):
        args.formulas += [word for word in rest if "~" in word and not word.startswith("--")]
        rest = [word for word in rest if word not in args.formulas]
    if rest:
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    return args


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    _tell("warning", message if isinstance(message, Warning) else Warning(message))


def _tell(kind: str, problem: Exception) -> None:
    """Print an error or a warning, with flags in place of Python where it has them."""
    from rsmstats.summary._phrase import COMMAND, reason, say

    print(f"rsmstats: {kind}: {say(reason(problem), COMMAND)}", file=sys.stderr)
