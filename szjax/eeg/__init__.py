"""Recordings: reading, naming channels, preprocessing, cutting windows and simulating."""
