"""Result objects and their files."""
