"""From messages to readings: fields, stamps, units and sensor names."""
