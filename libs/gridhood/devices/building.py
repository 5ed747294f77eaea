"""What a kind of device is given to build its model from."""

from dataclasses import dataclass
from typing import Any

from gridhood.data.resolver import Resolver
from gridhood.devices.by_kind import Models
from gridhood.devices.parts import Placed
from gridhood.network.tree import Tree


@dataclass(frozen=True)
class BuildContext:
    """A site whose groups are known, and whose devices are still keys."""

    resolver: Resolver  # turns a key's value into a series, and makes errors that name its line
    tree: Tree
    devices: list[Placed[Any]]
    models: Models  # of the kinds that are listed earlier
    maps_memory: bool  # large tables go to a temporary file

    def of_type(self, *types: str) -> list[Placed[Any]]:
        return [device for device in self.devices if device.spec.type in types]
