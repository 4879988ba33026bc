"""``python -m bayesprem``."""

from bayesprem.cli import main

if __name__ == "__main__":
    main()
