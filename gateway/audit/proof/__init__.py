"""Proof that the audit log is complete and unchanged."""
