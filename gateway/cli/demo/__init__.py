"""The gateway with simulated partners, and four made-up alerts to send through it."""
