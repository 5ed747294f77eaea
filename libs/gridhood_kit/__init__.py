"""The chassis that the services share."""
