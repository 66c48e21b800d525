"""Statistics of closed intervals and events. Like the rest of the core, it does no I/O and reads no clock."""
