"""One module for each step from a stored format to the next. It is not public."""
