"""Recalibration in service: when it runs, its own process, and adopting what it finds."""
