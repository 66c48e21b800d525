"""Reads devices that speak no MQTT, and publishes their wind as default messages."""
