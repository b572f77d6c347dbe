"""The reference integral projection model."""
