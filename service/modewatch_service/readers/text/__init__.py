"""Parsing text tables: encoding, dialect, header and rows. Not public."""
