"""Reads the rows of all files, and puts them in order of time in bounded memory."""
