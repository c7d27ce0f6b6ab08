"""MAT versions 6 and 7: a stream of tagged elements, compressed by variable."""
