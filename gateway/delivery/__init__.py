"""The way of an alert: sources, intake, the life cycle and dispatch."""
