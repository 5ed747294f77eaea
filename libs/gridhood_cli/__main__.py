"""Lets `python -m gridhood_cli` stand for the gridhood command."""

from gridhood_cli.main import main

if __name__ == "__main__":
    main()
