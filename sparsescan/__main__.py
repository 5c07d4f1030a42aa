"""`python -m sparsescan`."""

from sparsescan.cli import main

if __name__ == "__main__":
    main()
