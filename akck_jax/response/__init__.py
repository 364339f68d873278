"""The Lindhard function, Dyson's equation, and what follows from them."""
