import os
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick", derandomize=True, database=None, deadline=None, max_examples=30, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")
# Hypothesis also draws the literals of whichever modules are loaded, so its examples would depend on the earlier tests.
with suppress(ImportError):  # it has no public setting for this
    from hypothesis.internal.conjecture import providers

    providers.is_local_module_file = lambda path: False

# The tests keep their compiled code apart from the user's.
os.environ.setdefault("SDALIB_CACHE_DIR", str(Path(__file__).parent.parent / ".pytest_cache" / "code"))


@pytest.fixture(scope="session")
def public_data():
    """The folder of other projects' reference files, which this project does not ship."""
    folder = Path(os.environ.get("SDALIB_REFERENCE_DATA", "")) / "public"
    if not folder.is_dir():
        pytest.skip("SDALIB_REFERENCE_DATA does not name the reference data")
    return folder


@pytest.fixture(scope="session")
def own_data():
    """The folder of reference files computed for this project."""
    return Path(__file__).parent / "data"
