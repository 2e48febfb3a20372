"""``python -m bayeslet``."""

from bayeslet.cli import main

main()
