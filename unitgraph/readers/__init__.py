"""Gauge files in."""
