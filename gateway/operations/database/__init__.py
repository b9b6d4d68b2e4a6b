"""The database as a whole: backups, copies and retention."""
