"""Carries CAP alerts to cell broadcast, TV, the web and email."""
