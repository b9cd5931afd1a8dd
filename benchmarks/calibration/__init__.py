"""How well models are fitted to logs."""
