"""Exchange with the world outside: GreenCharge's file formats, and data that was measured on real sites."""
