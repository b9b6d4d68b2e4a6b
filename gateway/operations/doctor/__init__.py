"""The checks of `cap-gateway doctor`. They change nothing, and send no warning."""
