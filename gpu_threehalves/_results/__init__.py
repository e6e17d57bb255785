"""What the pricing functions return: estimates, Greeks and stress tests, and their sums."""
