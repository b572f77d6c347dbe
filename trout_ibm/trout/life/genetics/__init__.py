"""What males and genes add to the year: mating and inheritance. It compiles only when used."""
