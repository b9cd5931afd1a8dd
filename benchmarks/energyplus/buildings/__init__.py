"""The US Department of Energy's reference buildings, each controlled by a plant file alone."""
