"""Running a real site: what to command and what to book, with no I/O and no clock of its own."""
