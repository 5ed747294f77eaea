"""A version of a scenario as the services pass it around: its text, and the hashes of its data files."""

from dataclasses import dataclass
from datetime import date

from pydantic import BaseModel

from gridhood.core.files import UploadedFiles
from gridhood.scenario.loading import Scenario, parse_scenario
from gridhood_kit.peers import Peers
from gridhood_kit.threads import ThreadPool


class Bundle(BaseModel):
    """One version of a scenario: its text, and the hashes of its data files by name."""

    file_name: str
    text: str
    files: dict[str, str]
    day: date | None = None  # of a daily plan, so that every service means the same one
    span: tuple[int, int] | None = None  # of a live run


@dataclass(frozen=True)
class _FetchedFiles:
    """Fetches a file when it is read, so that each service takes only those that it needs."""

    hashes: dict[str, str]
    peers: Peers
    threads: ThreadPool

    def read(self, name: str) -> bytes:
        if name not in self.hashes:
            return UploadedFiles({}).read(name)
        return self.threads.wait_for(self.peers.blob("scenario", self.hashes[name]))


async def open_bundle(peers: Peers, threads: ThreadPool, name: str) -> Scenario:
    """The scenario in the bundle with this hash. Its files can be read only on `threads`."""
    bundle = Bundle.model_validate_json(await peers.blob("scenario", name))
    files = _FetchedFiles(bundle.files, peers, threads)
    return await threads.run(parse_scenario, bundle.text, files, bundle.file_name, bundle.day, bundle.span)
