"""The forecast service: a site's inputs, and the forecasts that controllers plan on."""
