"""Adds what the life cycle needs to judge an episode by its places.

Every new column but `storm` is NULL in the rows of format 0001; readers say what that means.
"""

from contextlib import suppress

import sqlalchemy as sa
from alembic import op

from gateway.alerts.bulletin.storm_names import storm_names
from gateway.alerts.cap.findings import Unreadable
from gateway.alerts.cap.reader import read

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    for name in ("event_number", "coverage", "facts", "storm"):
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
    op.add_column("head", sa.Column("gap_until", sa.Double()))
    op.add_column("deliveries", sa.Column("awaited", sa.Boolean()))
    _name_storms()


def _name_storms() -> None:
    """Read each stored typhoon bulletin again, so that a search by name finds it too."""
    connection = op.get_bind()
    typhoons = sa.text("SELECT id, blob FROM alerts WHERE hazard = 'typhoon'")
    stored = sa.text("SELECT body FROM blobs WHERE id = :blob")
    naming = sa.text("UPDATE alerts SET storm = :storm WHERE id = :id")
    for id_, blob in connection.execute(typhoons).all():
        body = connection.execute(stored, {"blob": blob}).scalar()
        with suppress(Unreadable):
            connection.execute(naming, {"id": id_, "storm": storm_names(read(body or b"").alert)})
