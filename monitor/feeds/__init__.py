"""The live intake: an MQTT consumer, and a decoder that turns its messages into readings."""
