"""`python -m csimage` is the `csimage` command."""

from csimage.cli import main

raise SystemExit(main())
