"""Puts readings on whole seconds: order, repeats, wrong clocks and held values."""
