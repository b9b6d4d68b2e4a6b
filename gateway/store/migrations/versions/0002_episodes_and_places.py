"""Adds what the life cycle needs to judge an episode by its places.

Every new column is NULL in the rows of format 0001, and the readers say what that means.
"""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    for name in ("event_number", "coverage", "facts"):
        op.add_column("alerts", sa.Column(name, sa.Text()))
    numbered = sa.text("event_number IS NOT NULL")
    op.create_index(
        "alerts_by_event_number",
        "alerts",
        ["event_number", "sent"],
        sqlite_where=numbered,
        postgresql_where=numbered,
    )
    op.add_column("deliveries", sa.Column("shown", sa.Text()))
    op.add_column("deliveries", sa.Column("awaited", sa.Boolean()))
