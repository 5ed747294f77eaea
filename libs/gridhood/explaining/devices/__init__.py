"""What can be said about each kind of device. A module has its kind's name, and holds an `EXPLAINER`.

A kind needs none: `DeviceExplainer` says what is true of any device.
"""
