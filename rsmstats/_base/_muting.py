"""Holding warnings back, safely where several threads use the library."""

import contextlib
import threading
import warnings
from collections.abc import Iterator
from contextvars import ContextVar

#: The categories of our own warnings that this thread or task does not give.
MUTED: ContextVar[tuple[type[Warning], ...]] = ContextVar("muted", default=())
#: Held while settings that belong to the whole process are changed. Two threads that each save
#: and restore them could otherwise leave the other's changes in force for good.
PROCESS_SETTINGS = threading.RLock()


@contextlib.contextmanager
def muted(*categories: type[Warning]) -> Iterator[None]:
    """Give none of the library's own warnings of these categories. Other threads are unaffected."""
    token = MUTED.set((*MUTED.get(), *categories))
    try:
        yield
    finally:
        MUTED.reset(token)


@contextlib.contextmanager
def filtered(
    *categories: type[Warning], message: str = "", raising: bool = False
) -> Iterator[None]:
    """Ignore another library's warnings, or raise them. Python's filters are global: be brief."""
    with PROCESS_SETTINGS, warnings.catch_warnings():
        for category in categories or (Warning,):
            warnings.filterwarnings("error" if raising else "ignore", message, category)
        yield
