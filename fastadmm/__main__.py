"""``python -m fastadmm``."""

from fastadmm.cli import main

raise SystemExit(main())
