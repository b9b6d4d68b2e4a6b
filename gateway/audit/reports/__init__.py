"""The signed reports for a regulator: of an episode, and of a partner's month."""
