"""Logs: the headings, times and values of a table of measurements."""
