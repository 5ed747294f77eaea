"""The sizing study: which PV, battery and grid connection have the highest net present value."""
