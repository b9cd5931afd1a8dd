"""Reference cases and long runs of the smart-grid heat pump."""
