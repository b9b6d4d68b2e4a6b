"""What the board, the console and the metrics show."""

from sqlalchemy import select

from gateway.store.database import Database
from gateway.store.schema import head


def paused(database: Database) -> list[str]:
    """Find what operators have paused: partners' names, and the name for all carriers."""
    return list(database.execute(select(head.c.paused)).scalar_one())
