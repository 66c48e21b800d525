"""What gusts do to each turbine: its responses, its fatigue, and how it compares with its neighbours."""
