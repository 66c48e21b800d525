"""A turbine's own signals beside its wind: their means, their responses to hats, and the fatigue of loads."""
