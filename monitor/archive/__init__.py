"""The core over recordings: in this process, or split over a cluster."""
