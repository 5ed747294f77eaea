"""A kind of device that this code has never heard of."""

import pytest

import gridhood
from tests.other_kinds import other_kinds, with_devices  # noqa: F401
from tests.studies.sites import garage, opened

pytestmark = pytest.mark.usefixtures("other_kinds")


def explained(**question):
    found = gridhood.explain(opened(with_devices(garage(), engine=4, pump=1)), **question)
    return str(found).replace("\N{NO-BREAK SPACE}", " ")


def test_a_device_is_explained_by_its_circumstances_and_its_channels():
    said = explained(path="grid/engine", time="2024-06-03T12:00", controller="earliest")
    assert "grid/engine gave 4.0 kW: under earliest it follows its own rule, whatever the price" in said
    assert "it ended the step with fuel_l_per_h at 1.0." in said
    planned = explained(path="grid/engine", time="2024-06-03T12:00", controller="smart")
    assert "gave 4.0 kW: no limit was full" in planned and "had planned" not in planned


def test_a_group_counts_it():
    said = explained(time="2024-06-03T12:00")
    assert (
        "grid gave 1.0 kW (2.0 kW for homes and buildings and 1.0 kW for pump, less 4.0 kW from diesel engines)" in said
    )


@pytest.mark.parametrize(
    ("about", "words"),
    [("car", "got all that it wanted"), ("limits", "limit"), ("gap", "the devices of type engine and pump")],
)
def test_every_other_question_is_answered(about, words):
    assert words in explained(about=about)
