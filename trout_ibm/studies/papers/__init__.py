"""Published results, computed again. Each paper has its `tables`, `claims` and `figures`."""
