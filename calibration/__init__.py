"""Scripts that fit the values that the papers leave out. They are no part of the package."""
