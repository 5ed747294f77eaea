"""The weather service: the weather that each run used."""
