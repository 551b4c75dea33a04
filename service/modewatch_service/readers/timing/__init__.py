"""From the stamps in a file to evenly spaced samples. Not public."""
