"""Who may ask: API keys, and for a service without them, the hosts and origins that it trusts."""

import hashlib
import hmac
import re
from typing import NamedTuple
from urllib.parse import parse_qsl, urlencode

from starlette.types import Scope

from app.errors import Refusal, quoted
from app.hosts import is_loopback
from app.settings import Settings, listed

_OPEN = re.compile(r"/(healthz|readyz|docs|redoc|openapi\.json|(static-offline-docs|console)/.*)?")
_OSRM = re.compile(r"/(?!v1/)\w+/v[0-9]+/")
_KEY_PARAMETERS = ("key", "api_key", "access_token")


class Caller(NamedTuple):
    id: str = ""  # names a key without giving it away
    may_write: bool = True

    @property
    def owner(self) -> str | None:
        """Whose jobs it sees. None for everyone's."""
        return None if self.may_write else self.id


def is_open(path: str) -> bool:
    """Whether it may be read without a key."""
    return _OPEN.fullmatch(path) is not None


def forbidden(action: str, where: str | None = None) -> Refusal:
    return Refusal("forbidden", f"This key may only query. It cannot {action}.", where)


def _digest(key: str) -> bytes:
    return hashlib.sha256(b"surefoot key " + key.encode(errors="replace")).digest()


class Gate:
    def __init__(self, settings: Settings) -> None:
        self._keys = [
            (_digest(key), Caller(_digest(key).hex()[:24], may_write))
            for keys, may_write in ((settings.api_keys, True), (settings.query_keys, False))
            for key in listed(keys.get_secret_value())
        ]
        self._origins, self._hosts = listed(settings.cors_origins), listed(settings.allowed_hosts.lower())
        self._checks_host = "*" not in self._hosts and (bool(self._hosts) or is_loopback(settings.host))

    def admit(self, scope: Scope, headers: dict[bytes, bytes]) -> Caller:
        """Takes a key out of an OSRM request's query."""
        in_query = _take_key(scope) if scope["query_string"] and _OSRM.match(scope["path"]) else None
        if not self._keys:
            self._refuse_strangers(headers.get(b"host", b"").decode("latin-1").lower(), headers.get(b"origin"))
            return Caller()
        if scope["method"] in ("GET", "HEAD") and is_open(scope["path"]):
            return Caller(may_write=False)
        scheme, _, key = headers.get(b"authorization", b"").decode(errors="replace").partition(" ")
        given, caller = _digest(key.strip() if scheme.lower() == "bearer" else in_query or ""), None
        # Digests have one length, and every one is compared.
        for digest, known in self._keys:
            caller = known if hmac.compare_digest(given, digest) else caller
        if caller is None:
            raise Refusal("unauthorized", "Send one of the service's keys as `Authorization: Bearer KEY`.")
        if not caller.may_write and scope["method"] not in ("GET", "HEAD") and scope["path"].startswith("/v1/networks"):
            raise forbidden("change networks")
        return caller

    def _refuse_strangers(self, host: str, origin: bytes | None) -> None:
        """Else any web page could reach a local service, directly or by pointing its own name at this machine."""
        name = re.sub(r":[0-9]*$", "", host).strip("[]")
        if host and self._checks_host and not (is_loopback(name) or name in self._hosts):
            detail = f"A service without keys does not answer to {quoted(name)}. See SUREFOOT_ALLOWED_HOSTS."
            raise Refusal("forbidden", detail, {"header": "Host"})
        page = origin.decode("latin-1") if origin else None
        if page and page.lower().partition("://")[2] != host and not {page, "*"} & set(self._origins):
            detail = f"A service without keys does not answer pages from {quoted(page)}. See SUREFOOT_CORS_ORIGINS."
            raise Refusal("forbidden", detail, {"header": "Origin"})


def _take_key(scope: Scope) -> str | None:
    pairs = parse_qsl(scope["query_string"].decode("latin-1"), keep_blank_values=True)
    keys = [value for name, value in pairs if name in _KEY_PARAMETERS]
    if keys:
        scope["query_string"] = urlencode([pair for pair in pairs if pair[0] not in _KEY_PARAMETERS]).encode()
    return keys[0] if keys else None
