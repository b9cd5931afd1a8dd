"""Fits a plant's parameters to its logs. `estimation` and `report` know no plant."""
