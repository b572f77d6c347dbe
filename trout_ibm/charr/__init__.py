"""Arctic charr in Lake Takvatn under warming and gillnet fishing, after Smalås et al. 2020."""
