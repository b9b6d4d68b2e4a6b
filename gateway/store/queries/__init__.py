"""The SQL of the gateway. Each function answers one question, or makes one change."""
