"""What is paid. Contracts see finished paths, and know nothing of how they are sampled."""
