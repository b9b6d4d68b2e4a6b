import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from tests.support.cluster import renewals, start_nodes


@pytest.fixture
def start_cluster(cleanup, tmp_path, request):
    """`await start_cluster(partner, ...)` starts three nodes; `each` gives keys that differ."""
    key = Ed25519PrivateKey.generate().private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )

    async def start(*partners, each=({}, {}, {}), database=None, **keys):
        keys["database"] = database or request.getfixturevalue("postgres_url")
        keys["audit"] = {"key": key.decode()}
        nodes = await start_nodes(cleanup, tmp_path, *each, partners=partners, **keys)
        await renewals(nodes[0], 1)
        return nodes

    return start
