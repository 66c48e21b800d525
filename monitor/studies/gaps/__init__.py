"""Fills the holes of a wind series by the method that does best on holes cut from its known part."""
