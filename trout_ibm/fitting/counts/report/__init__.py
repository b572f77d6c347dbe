"""From draws of the posterior, however they were made, to tables, a forecast and words."""
