"""One module per kind of device: its arrays, its rows of the program and its simulation step."""
