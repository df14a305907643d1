"""One thin class for each method, and the loop that they share."""
