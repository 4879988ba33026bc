import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

# Compiling makes millions of objects, and collecting them as often as usual takes a sixth of a run.
gc.set_threshold(100_000, 20, 50)
os.environ.setdefault("MPLBACKEND", "Agg")
# PyTensor survives a failed rewrite of a graph, but prints its traceback at the user.
os.environ["PYTENSOR_FLAGS"] = os.environ.get("PYTENSOR_FLAGS", "") + ",on_opt_error=raise"
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public portfolios, which their licences keep out of the project."""
    folder = Path(os.environ.get("BAYESPREM_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("Set BAYESPREM_DATA to the folder of public portfolios.")
    return folder
