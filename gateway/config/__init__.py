"""The config file: its keys, and the partners and templates that are built from it."""
