"""The groups of a site, their limits in kW and in amps, and the guard that holds them."""
