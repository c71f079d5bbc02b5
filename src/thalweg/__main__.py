"""`python -m thalweg` runs the command."""

from thalweg.cli.app import main

if __name__ == "__main__":
    main()
