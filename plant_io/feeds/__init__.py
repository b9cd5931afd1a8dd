"""Data that comes from files: weather, forecasts, prices, draws, logs and tag lists."""
