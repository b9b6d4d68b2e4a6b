"""What a query runs on. Code outside the store passes these along, and runs no SQL on them."""

from typing import TypeAlias

from sqlalchemy import Connection

from gateway.store.transaction import Transaction

ReadConnection: TypeAlias = Connection
"""What `Store.read` gives: one state of the database."""

Database: TypeAlias = ReadConnection | Transaction
"""For a query that serves both readers and the writer."""
