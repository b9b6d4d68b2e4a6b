"""What an alert says: CAP, the places that it covers, and the bulletin that people read."""
