import pytest

from support.workbench import Workbench


@pytest.fixture
def bench():
    """Makes workbenches, and takes their `machine` and clock away afterwards."""
    yield Workbench
    Workbench.clear()
