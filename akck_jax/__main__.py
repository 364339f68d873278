"""`python -m akck_jax` is the command `akck`."""

import sys

from akck_jax.cli import main

sys.exit(main())
