"""What a live run makes of a generator that it holds back."""

import pytest

from gridhood.live.state_estimation import estimate_state
from gridhood.scenario.inputs import prepare
from tests.live.sites import scenario
from tests.live.test_site_controller import SITE, controller_of

ROOF = "    - {id: roof, type: pv, power_kw: 9, connect: {mqtt: home, power: {topic: a}, set_point: {topic: b}}}\n"
TEXT = SITE.replace("import_limit_kw: 14", "import_limit_kw: 14\n  export_limit_kw: 3") + ROOF


@pytest.mark.parametrize(
    ("sends", "sun_kw", "curtailed_kw", "stored"),
    [(True, 9, 9 - 2 - 3, None), (True, 1, 0, pytest.approx(-1)), (False, 7, 0, pytest.approx(-7))],
)
def test_only_output_at_its_cap_counts_as_curtailed_and_is_kept_from_later_forecasts(
    sends, sun_kw, curtailed_kw, stored
):
    controller, cap_kw = controller_of(TEXT, sends=sends), 3
    start_s, row = controller.inputs.timeline.start_s, controller.rows["grid/roof"]
    controller.grants.link(row, True)  # the chargers stay unreachable: the 22 kW kept for them use up no sun
    for now_s in range(start_s, start_s + 1801, 10):
        output_kw = min(sun_kw, cap_kw) if sends else sun_kw
        controller.read("grid/roof", "power", now_s, output_kw)
        controller.read("grid", "power", now_s, 2 - output_kw)
        for command in controller.tick(now_s):
            controller.grants.answer(command, True)
            cap_kw = -command.limit_kw
    assert not sends or output_kw == pytest.approx(min(sun_kw, 2 + 3), abs=0.05)
    known = estimate_state(prepare(scenario(TEXT)), controller.observed(2))
    assert known.steps.curtailed_kw[1] == pytest.approx(curtailed_kw, abs=0.05)
    assert known.readings_kw(0).get(controller.equipment.device[row], [None] * 2)[1] == stored
