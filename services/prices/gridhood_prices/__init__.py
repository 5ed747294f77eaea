"""The prices service: the prices and carbon intensity that each run used."""
