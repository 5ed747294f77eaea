"""The MQTT brokers that the operator has named. A scenario can choose among them, and can name no other host."""

import os
import ssl
from dataclasses import dataclass, field
from urllib.parse import unquote, urlsplit

from gridhood.core.errors import InputError

_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class Broker:
    """The address and credentials of one MQTT broker."""

    host: str
    port: int
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None

    @classmethod
    def named(cls, name: str) -> "Broker":
        prefix = f"GRIDHOOD_MQTT_{name.upper()}_"

        def setting(key: str) -> str | None:
            return os.environ.get(prefix + key) or None

        if not (url := setting("URL")):
            cause = f"this server has no MQTT broker named '{name}'"
            raise InputError(cause, f"Ask its operator to set {prefix}URL", key="connect")
        try:
            parts = urlsplit(url)
            host, port = parts.hostname, parts.port or _PORTS[parts.scheme]
        except (ValueError, KeyError):
            host = None
        if not host or parts.scheme not in _PORTS or parts.password:
            remedy = f"Write it as mqtts://user@host:8883 or mqtt://host, with the password in {prefix}PASSWORD"
            raise InputError("it is not the address of a broker", remedy, key=f"{prefix}URL")
        tls = None
        if parts.scheme == "mqtts":
            try:
                tls = ssl.create_default_context(cafile=setting("CA_FILE"))
                if certificate := setting("CERT_FILE"):
                    tls.load_cert_chain(certificate, setting("KEY_FILE"))
            except OSError:
                cause = "a certificate or a key cannot be read"
                raise InputError(cause, "Name files in PEM", key=f"{prefix}CA_FILE, CERT_FILE or KEY_FILE") from None
        return cls(host, port, parts.username and unquote(parts.username), setting("PASSWORD"), tls)
