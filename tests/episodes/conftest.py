from tests.support.audience import audience_fixture  # noqa: F401
