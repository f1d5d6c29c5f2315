"""Snyder and Curlin's (1969) four time scales (Table 6)."""

SCALE_MINUTES = {"a": 5, "b": 20, "c": 80, "d": 320}
LONGEST_RAIN = 12  # steps of a scale
BASE = 72


def time_scale(duration_h: float, step_h: float = 0.0) -> str:
    """The first scale that holds the storm in twelve steps and is no finer than the record; otherwise "d"."""
    fits = (
        name for name, minutes in SCALE_MINUTES.items() if minutes / 60 + 1e-9 >= max(duration_h / LONGEST_RAIN, step_h)
    )
    return next(fits, "d")
