"""Made-up data: standard loads, driving patterns, typical weather and prices."""
