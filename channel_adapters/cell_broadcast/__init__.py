"""Adapters for the cell broadcast centres of mobile carriers."""
