"""The console in the browser, under `/console` on `listen`."""
