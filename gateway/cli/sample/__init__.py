"""Made-up alerts to try a gateway with. The demo sends the same ones."""
