"""An Info from the fields of a structure, and those fields from an Info."""
