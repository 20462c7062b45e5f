"""Trusted: the certificate checker. docs/spec/README.md specifies it."""
