"""What every layer uses: arrays, time, errors, and the stored format."""
