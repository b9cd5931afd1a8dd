"""Runs a plant at several sizes, and ranks them by lifetime cost."""
