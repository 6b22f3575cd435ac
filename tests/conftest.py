import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("MPLBACKEND", "Agg")
# The tests run in a process for each core, so more threads would only compete.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference_dir():
    folder = os.environ.get("RSMSTATS_REFERENCE_DIR")
    if not folder:
        pytest.skip("RSMSTATS_REFERENCE_DIR is not set, so other programs' results are absent")
    return Path(folder)
