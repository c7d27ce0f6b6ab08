"""What a structure says of itself, and what is inferred where it does not."""
