"""Tariffs as lists of charges that each can bill and plan."""
