"""The whole life of the fish, as the IBM has it. Read `year.py` first, and then `rates.py`."""
