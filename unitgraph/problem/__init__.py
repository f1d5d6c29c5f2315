"""The one problem that every solver is given."""
