"""What `modewatch serve` runs: the embedded server, the API and the workers, as child processes.

It is not public.
"""
