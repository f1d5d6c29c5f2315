"""The solvers, their registry and their result."""
