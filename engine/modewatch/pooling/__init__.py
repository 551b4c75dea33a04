"""Several sensors on one structure, as one better sensor. Not public; the service uses it.

matching    which modes of different sensors are one mode of the structure
sharing     what their references say of those modes
witness     one sensor against the others
pool        their mean over time
"""
