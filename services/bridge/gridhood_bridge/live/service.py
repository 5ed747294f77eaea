"""The part of the bridge service that the live routes and protocols build on."""

from gridhood_bridge.live.sites import Sites
from gridhood_kit.bus.base import Bus
from gridhood_kit.peers import Peers
from gridhood_kit.service import Service
from gridhood_kit.settings import Settings


class LiveService(Service):
    """A service that controls live sites."""

    def __init__(self, settings: Settings, bus: Bus, peers: Peers) -> None:
        super().__init__(settings, bus, peers)
        self.sites = Sites(self.database)
