"""How a regulator is stored today, and what pickles of earlier releases need."""
