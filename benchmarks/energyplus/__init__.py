"""The example solar tank, controlled with EnergyPlus as its true plant."""
