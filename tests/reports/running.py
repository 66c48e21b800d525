"""Runs the command line in this process."""

from typer.testing import CliRunner

from monitor.cli.app import app


def gustmon(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result
