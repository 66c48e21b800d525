"""The embedded SQLite store: journal, checkpoints, outbox, history and alerts. docs/durability.md gives its format."""
