"""The parts of the reader of hot water draws."""
