"""Reference cases and long runs of the seasonal storage plant."""
