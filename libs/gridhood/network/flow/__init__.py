"""The power flow through a site's cables and transformers, and its derivatives."""
