"""A report's sections. Each is a function from the findings to HTML, and may be empty."""
