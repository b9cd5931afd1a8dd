"""Measurements of the solar cooling plant."""
