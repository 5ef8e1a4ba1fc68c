"""The `diffik` command, a file per subcommand."""
