"""Searches, reports and exports of the deliveries and the audit log."""
