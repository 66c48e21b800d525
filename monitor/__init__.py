"""Gust Monitor."""
