"""The background threads: delivery to sinks, notifications, statistics and the store's maintenance."""
