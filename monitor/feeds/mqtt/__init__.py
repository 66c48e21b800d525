"""The connection to the broker: subscribing, acknowledging and publishing."""
