"""The `gustmon` command: one thin module per subcommand, none of which imports a heavy library at its top."""
