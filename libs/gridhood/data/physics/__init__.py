"""Physical models that turn weather into power: PV, wind turbines and heat pumps."""
