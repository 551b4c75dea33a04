"""Several sensors on one structure, as one witness. Not public."""
