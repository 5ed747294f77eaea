"""Engine-generator sets, which burn fuel to supply power on demand."""
