"""The pure step from a structure's sensors to the structure's own alarms. Private.

settings    what an engineer says of a structure: its sensors and its model
state       what is remembered between two steps
pooling     takes the members' results in rounds, for small changes and sensors that disagree
gathering   makes one alarm of all the findings of one change
locating    adds the part that has changed
"""
