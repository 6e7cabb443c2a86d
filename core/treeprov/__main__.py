"""`python -m treeprov`."""

from treeprov.cli import main

if __name__ == "__main__":
    main()
