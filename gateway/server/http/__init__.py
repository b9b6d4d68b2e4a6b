"""The two listeners: TLS, named proxies, deadlines and limits on connections."""
