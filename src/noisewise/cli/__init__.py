"""The `noisewise` command."""


def main() -> None:
    """Run the command named by `sys.argv`, and exit with its status."""
    # Worker processes import this package again, and have no use for Typer.
    from noisewise.cli.app import build_app
    from noisewise.cli.exits import interrupt_on_termination
    from noisewise.cli.output import spell_out_unprintable

    interrupt_on_termination()
    spell_out_unprintable()
    build_app()(prog_name="noisewise")
