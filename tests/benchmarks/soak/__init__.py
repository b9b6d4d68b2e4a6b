"""The soak: `stories` are posted, `receivers` note what arrives, and the `oracle` compares them."""
