"""Tells people with schizophrenia from controls by their EEG. For research, not diagnosis."""
