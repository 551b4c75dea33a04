"""`learn` and `check` for the recordings of a machine."""
