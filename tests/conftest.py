import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

pytest_plugins = ["tests.support.sharing", "tests.support.stalls"]

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of public recordings."""
    folder = os.environ.get("CARDIOLOOP_DATA")
    if not folder:
        pytest.skip("set CARDIOLOOP_DATA to the folder of public recordings")
    return Path(folder).resolve()
