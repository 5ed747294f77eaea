"""Where the batteries lie in a program."""

from typing import NamedTuple

from gridhood.core.arrays import Ints


class BatteryColumns(NamedTuple):
    """The numbers of the batteries' columns and rows, by battery and then by step."""

    charge: Ints
    discharge: Ints
    energy: Ints  # at the step's end
    balance: Ints  # the rows that make the energy follow the flows
