"""A test bench on XBee radios: aggregators send charging requests to a coordinator."""
