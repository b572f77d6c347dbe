"""Figures, printed tables and the page."""
