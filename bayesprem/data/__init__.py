"""Claims experience, and reading and writing the files it lives in."""
