"""The `patankar-verify` command."""
