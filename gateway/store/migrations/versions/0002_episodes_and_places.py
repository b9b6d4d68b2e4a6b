"""Adds what the life cycle needs to judge an episode by its places.

Every new column but `storm` and `event_number` is NULL in the rows of format 0001. Its readers
say what that means.
"""

from contextlib import suppress

import sqlalchemy as sa
from alembic import op

from gateway.alerts.bulletin.hazards import event_number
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
    pending = sa.text("state || '' = 'pending'")
    op.create_index(
        "deliveries_pending",
        "deliveries",
        ["alert", "turn"],
        sqlite_where=pending,
        postgresql_where=pending,
    )
    for name in ("partner", "known_to", "totp"):
        op.add_column("users", sa.Column(name, sa.Text()))
    for table in ("tokens", "requests"):
        op.add_column(table, sa.Column("known_to", sa.Text()))
    _read_again()


def _read_again() -> None:
    """Give stored bulletins their names for a search, and the numbers by which others join them."""
    connection = op.get_bind()
    bulletins = sa.text("SELECT id, blob FROM alerts WHERE hazard IN ('typhoon', 'tsunami')")
    stored = sa.text("SELECT body FROM blobs WHERE id = :blob")
    naming = sa.text("UPDATE alerts SET storm = :storm, event_number = :number WHERE id = :id")
    for id_, blob in connection.execute(bulletins).all():
        body = connection.execute(stored, {"blob": blob}).scalar()
        with suppress(Unreadable):
            alert = read(body or b"").alert
            found = {"storm": storm_names(alert), "number": event_number(alert)}
            connection.execute(naming, {"id": id_} | found)
