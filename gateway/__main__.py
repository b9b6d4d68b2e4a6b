"""`python -m gateway`, which is the `cap-gateway` command."""

from gateway.cli import main

main(prog_name="cap-gateway")
