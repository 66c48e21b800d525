"""Rules for whole series in arrays, one copy of each: the even grid, block means and stuck sensors."""
