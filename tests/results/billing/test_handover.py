"""Two drivers at one charger within one step."""

from pytest import approx

from tests.devices.tiny import Outcome, charger, stay


def test_a_driver_pays_for_none_of_the_next_one_s_energy(tmp_path):
    """Ann's car is full after 48 minutes and stays until 01:45, when Bob's begins to draw 10 kW."""
    stays = stay(0, 1.75, 8, member="ann"), stay(1.75, 1.9, 1, member="bob"), stay(1.9, 3, 6, member="cy")
    outcome = Outcome(tmp_path, "uncontrolled", [1, 2, 3], [charger("box", 10, *stays)])
    bills = outcome.result.members.set_index("member").total
    assert bills[["ann", "bob", "cy"]].tolist() == approx([8 * 1, 1 * 2, 1 * 2 + 5 * 3])
