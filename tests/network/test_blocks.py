"""The guard with a load that is put off whole or not at all."""

import itertools

import numpy as np

from gridhood.network.guard import Cut, FlexibilityRange, Limits, guard, range_table
from tests.network.electrical.streets import load, site_of


def test_a_block_that_was_rounded_to_zero_is_not_moved_again():
    rounds = itertools.count()

    def whole_or_none(power_kw):
        assert next(rounds) < 20, "the guard does not come to an end"
        return np.where(power_kw <= -2, power_kw, 0)

    tree, zero = site_of(devices=[load()]).tree, np.zeros(1)
    ranges = range_table([FlexibilityRange(-2.0, 0.0, -2.0, Cut.AHEAD_OF_NEED, Cut.COMFORT)], [slice(0, 1)])
    arguments = np.ones(1), np.zeros(1, int), np.array([-2.0]), ranges, whole_or_none, Limits(zero, zero)
    assert guard(tree, *arguments).tolist() == [0]
