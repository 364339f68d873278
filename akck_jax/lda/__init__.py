"""Energies of the uniform gas, and their derivatives."""
