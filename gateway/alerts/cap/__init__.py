"""CAP messages: reading them, checking them against the profile, and writing them out."""
