"""The pure step from a structure's sensors to the structure's own alarms. Private.

A step passes through:

    rounds      lines up the members' results in time
    pooling     finds changes too small for one sensor, and sensors that disagree
    gathering   makes one alarm of all the findings of one change
    locating    adds the part that has changed
"""
