"""The transfer function of a basin."""
