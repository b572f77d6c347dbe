"""The papers' figures. Each paper has a module with a `figures` function."""
