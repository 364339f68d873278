"""Speed, memory and precision, measured beside the authors' package."""
