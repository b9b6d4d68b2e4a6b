"""The public website and its feeds. It only reads, and only what is public."""
