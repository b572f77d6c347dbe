"""The keys of a trout scenario beyond the shared parameters, and the files that they name."""
