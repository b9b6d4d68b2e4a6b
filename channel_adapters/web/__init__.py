"""The web channel. The website itself is part of the gateway; this is for other sites."""
