"""The file formats of the GreenCharge project: simulator scenarios and open research data."""
