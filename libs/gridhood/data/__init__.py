"""Users' files, providers on the web, physical models and made-up series, all as arrays on a timeline."""
