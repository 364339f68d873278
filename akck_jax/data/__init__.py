"""Quantum Monte Carlo data: tables of G±, the user's or the paper's, and spin-stiffness figures."""
