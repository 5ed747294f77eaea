"""The course of a step as machine code, with batteries and cars in it. It calls back for all else."""
