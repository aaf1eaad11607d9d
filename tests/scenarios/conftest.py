import pytest

from tests.scenarios.support import write_tank


@pytest.fixture
def tank(tmp_path):
    """The path of a scenario, and its log as arrays."""
    return write_tank(tmp_path)
