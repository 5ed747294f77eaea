"""The gateway: one port for every service, the event stream and the start page."""
