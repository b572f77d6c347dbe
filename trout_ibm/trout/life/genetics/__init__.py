"""Males and genes. They are compiled only when a scenario has them."""
