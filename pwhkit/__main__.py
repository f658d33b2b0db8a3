"""`python -m pwhkit` runs the command line."""

from pwhkit._cli.app import main

if __name__ == "__main__":
    main()
