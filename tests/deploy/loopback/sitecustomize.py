"""Stands in for a container's network, so that a service runs with the Compose file's own command and host names.

Each host has a loopback address of its own, and "all addresses" means that one.
"""

import json
import os
import socket

HOSTS = json.loads(os.environ["LOOPBACK_HOSTS"])
OWN = HOSTS[os.environ["LOOPBACK_NAME"]]
_getaddrinfo, _bind = socket.getaddrinfo, socket.socket.bind


def getaddrinfo(host, port, *arguments, **options):
    name = host.decode() if isinstance(host, bytes) else host
    # A health check calls its own container. Kafka and PostgreSQL are on other ports of 127.0.0.1.
    address = OWN if (name, port) == ("127.0.0.1", 8000) else HOSTS.get(name, host)
    return _getaddrinfo(address, port, *arguments, **options)


def bind(self, address):
    return _bind(self, (OWN, address[1]) if address[0] == "0.0.0.0" else address)


socket.getaddrinfo, socket.socket.bind = getaddrinfo, bind
