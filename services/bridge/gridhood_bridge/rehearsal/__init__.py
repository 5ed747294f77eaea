"""A rehearsal: the real bridge and the real protocols, against emulated devices, on a clock of its own."""
