"""Storing a network from uploaded files, at once or as a job."""

import json
import re
from dataclasses import dataclass

from app.errors import Refusal, Where, quoted
from app.memory import release_memory
from app.networks.network import Network
from app.networks.readers.files import File
from app.networks.readers.upload import read_upload
from app.problems.service import Service
from app.store.jobs import Order
from app.validation import parse_query
from schemas.networks import NetworkSummary, UploadOptions

KIND = "networks/upload"
# Up to this size, reading is quick enough to be done before a job is accepted.
_CHECKED_BYTES = 8 * 2**20


def check_network_id(name: str, where: Where | str) -> None:
    if not re.fullmatch(r"\w[\w.-]{0,99}", name):
        detail = f"A network's id is a letter or digit, then up to 99 more or '_', '-' and '.'. {quoted(name)} is not."
        raise Refusal("invalid", detail, where)


@dataclass(frozen=True)
class Upload:
    name: str
    query: dict[str, str]
    files: list[File]

    def check(self, service: Service, thoroughly: bool = False) -> None:
        check_network_id(self.name, {"parameter": "id"})
        parse_query(UploadOptions, self.query)
        if thoroughly and sum(len(file.data) for file in self.files) <= _CHECKED_BYTES:
            self._read(service)

    def store(self, service: Service) -> tuple[NetworkSummary, bool]:
        """Also says whether the id is new. The files are let go as soon as they are read."""
        network = self._read(service)
        self.files.clear()
        release_memory()
        return service.networks.put(self.name, network)

    def _read(self, service: Service) -> Network:
        return read_upload(self.files, parse_query(UploadOptions, self.query), service.settings)

    def order(self) -> Order:
        about = {"id": self.name, "query": self.query, "files": [file.name for file in self.files]}
        files = {f"file:{i}": file.data for i, file in enumerate(self.files)}
        return Order(KIND, {"request": json.dumps(about, sort_keys=True).encode(), **files}, may_be_short=True)

    @classmethod
    def from_order(cls, order: Order) -> "Upload":
        about = json.loads(order.inputs["request"])
        files = [File(name, order.inputs.pop(f"file:{i}")) for i, name in enumerate(about["files"])]
        return cls(about["id"], about["query"], files)
