"""The worker: it leases partitions, takes their windows through the pure step, and commits.

It is not public.
"""
