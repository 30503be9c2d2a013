"""What one division does to a strand, to a group and to a whole cell. Every solver builds on it."""
