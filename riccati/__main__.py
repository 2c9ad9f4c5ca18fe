"""`python -m riccati` is the `riccati` command."""

from riccati.pipeline.cli import main

raise SystemExit(main())
