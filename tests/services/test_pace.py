from gridhood_clock.pace import Pace


def test_the_thesis_s_speed_gives_a_quarter_hour_every_thirty_seconds_and_never_catches_up_on_a_pause():
    now_s = 0
    pace = Pace(steps=96, step_s=900, now=lambda: now_s)
    pace.set(None, 30, step=0)
    limits = []
    for now_s in (0, 29, 30, 95):  # noqa: B007
        limits.append(pace.limit())
    assert limits == [0, 0, 1, 3]

    pace.set(0, 30, step=3)
    now_s = 5000
    assert pace.limit() == 0
    pace.set(None, 30, step=3)
    now_s = 5030
    assert pace.limit() == 4
    now_s = 10**6
    assert pace.limit() == 96


def test_a_hold_is_reached_flat_out():
    pace = Pace(steps=96, step_s=900, now=lambda: 0)
    pace.set(40, 30, step=0)
    assert pace.limit() == 40
    pace.set(None, None, step=40)
    assert pace.limit() == 96
