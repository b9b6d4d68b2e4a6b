"""Metrics and logs. `docs/monitoring.md` names each metric and field."""
