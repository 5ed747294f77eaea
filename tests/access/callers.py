"""Clients with and without a credential."""

from tests.services.client import Api

ADMIN_TOKEN = "the-first-operator-0123456789"
PASSWORD = "twelve chargers, one fuse"


def calling(server, token=None):
    client = Api(server.url)
    if token:
        client.headers["authorization"] = f"Bearer {token}"
    return client


def status_of(client, method, url, **options):
    """Without reading the body, which may never end."""
    with client.stream(method, url, **options) as response:
        return response.status_code
