"""From baseline windows to a model: peaks, tones, identification and calibration.

Not public; call `modewatch.learn`. Start reading at `pipeline`.
"""
