"""The database, which is also the queue: SQLite for one node, PostgreSQL for several."""
