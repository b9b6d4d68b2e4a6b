"""Where an alert applies: Taiwan's townships, and the shapes that carriers are sent."""
