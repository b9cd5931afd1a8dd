"""Reference cases and long runs of the solar hot water plant."""
