from functools import partial

import pytest

from tests.devices.tiny import Outcome


@pytest.fixture
def run(tmp_path):
    return partial(Outcome, tmp_path)
