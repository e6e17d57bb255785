"""What is paid: each contract's terms, checked, and what follows from them. Nothing here knows how a price is found."""
