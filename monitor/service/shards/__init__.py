"""A fleet in parts. Each shard is a whole monitor with its own topics, session and store; docs/cluster.md says more."""
