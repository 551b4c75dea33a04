"""Reports: one HTML file that needs nothing else, and prints on A4. Private.

`page` and `charts` are shared with the file commands, and know nothing of the store.
"""
