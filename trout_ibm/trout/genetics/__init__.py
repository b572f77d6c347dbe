"""Populations with males and genes, as Python sees them."""
