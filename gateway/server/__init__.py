"""HTTP: the API, the console, the website and the metrics. It starts and stops everything."""
