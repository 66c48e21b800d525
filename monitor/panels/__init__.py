"""The live panels, and the HTTP server that they share with the health checks."""
