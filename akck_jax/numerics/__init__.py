"""Numerical helpers that know no physics."""
