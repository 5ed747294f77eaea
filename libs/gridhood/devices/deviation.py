"""When devices are so far from their schedule that a new plan is due. Simulated and live runs go by the same rule."""

LARGE_SHARE = 0.15  # of what they hold when full, or of what they still need
LARGE_KWH = 0.5
