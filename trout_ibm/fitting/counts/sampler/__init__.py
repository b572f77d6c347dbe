"""From a model to draws of its posterior. Nothing here changes what they converge to."""
