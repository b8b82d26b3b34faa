"""`python -m invariants` is the `ucbadv` command."""

from invariants.commands import main

if __name__ == "__main__":
    main()
