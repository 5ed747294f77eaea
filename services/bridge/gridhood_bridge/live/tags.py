"""The RFID tags that may start a charge at a site. Only their hashes are stored."""

from dataclasses import dataclass

from gridhood_bridge.live import keys
from gridhood_kit.store.database import Database

_MOST_STRANGERS = 20


@dataclass(frozen=True)
class UnknownTag:
    """A tag that was refused, and the charger at which it was shown."""

    tag: str
    identity: str  # of the charger that read it


class Tags:
    """Stores the known tags, and says whose a tag is."""

    def __init__(self, database: Database) -> None:
        self._database = database
        # By site, the newest last. A tag's number is seldom printed on it, so the operator takes it from here.
        self.unknown: dict[str, dict[str, UnknownTag]] = {}

    async def add(self, scenario_id: str, name: str, tag: str) -> None:
        await keys.keep(self._database, "tag", scenario_id, {name: _secret(scenario_id, tag)})
        self.unknown.get(scenario_id, {}).pop(tag.strip().upper(), None)

    async def name_of(self, scenario_id: str, identity: str, given: object) -> str | None:
        """None for a tag that is not known."""
        if not (tag := str(given or "").strip().upper()[:100]):
            return None
        if key := await keys.find(self._database, "tag", _secret(scenario_id, tag)):
            return str(key["name"])
        unknown = self.unknown.setdefault(scenario_id, {})
        unknown.pop(tag, None)
        unknown[tag] = UnknownTag(tag, identity)
        if len(unknown) > _MOST_STRANGERS:
            del unknown[next(iter(unknown))]
        return None


def _secret(scenario_id: str, tag: str) -> str:
    """A tag holds for one site, and OCPP compares tags without regard to case."""
    return f"{scenario_id}/{tag.strip().upper()}"
