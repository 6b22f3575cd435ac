"""Fresh processes, for tests that kill one, cap one, or must share nothing with it.

Importing scipy, pandas and statsmodels takes two seconds. So on Linux one server process imports
the library and does nothing else, and each fresh process is forked from it.
"""

import contextlib
import io
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor

# Windows cannot fork, and on macOS it is unsafe once numpy has loaded the system's libraries.
if sys.platform == "linux":
    CONTEXT = multiprocessing.get_context("forkserver")
    CONTEXT.set_forkserver_preload(["rsmstats.models", "rsmstats.search", "pytest"])
else:
    CONTEXT = multiprocessing.get_context("spawn")


def process_pool():
    return ProcessPoolExecutor(1, CONTEXT)


def _run(script, arguments):
    sys.argv[1:] = map(str, arguments)
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(script, {"__name__": "__main__"})
    return printed.getvalue()


def printed_by(script, *arguments):
    """Run a script in a fresh process, and return what it printed."""
    with process_pool() as pool:
        return pool.submit(_run, script, arguments).result()
