import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

# The tests already run side by side, and idle threads of the linear algebra would spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(100_000, 20, 100)  # Numba leaves millions of objects, which each full collection goes through

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of public network files, which are not ours to ship."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public network files are not beside this checkout")
    return folder
