"""Reference cases and long runs of the solar-assisted heat pump."""
