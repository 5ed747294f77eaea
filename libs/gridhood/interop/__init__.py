"""Other people's formats and measured sites."""
