"""What `modewatch demo` runs: a throwaway service, and simulated structures that feed it.

Private.
"""
