"""The Modewatch service: API, workers, store, alarms, file readers and command line.

Only `client` is public.
"""
