"""Wires the live parts together: settings, intake, statistics, sinks, health and metrics."""
