"""Forecasts a load from its own history: a profile, what lately differed from it, and quantiles."""
