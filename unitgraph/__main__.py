"""`python -m unitgraph`."""

from unitgraph.cli import main

main()
