"""`python -m riccati` is the `riccati` command."""

from riccati.paper.cli import main

raise SystemExit(main())
