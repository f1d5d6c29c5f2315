"""Numerical engines, and the checks of what they return."""
