"""Imported by the process that others are forked from, so that each fork finds the compiled code loaded."""

from gridhood.core.compiler import all_kernels

MACHINE_CODE = [kernel.machine_code for kernel in all_kernels()]
