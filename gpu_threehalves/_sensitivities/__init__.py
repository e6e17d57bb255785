"""The Greeks: what each one is, and the finite difference that gives it."""
