"""Flows that start from the gauge's readings as well as from the rain: forecasts, hindcasts and filled gaps."""
