"""Trusted: the certificate checker. docs/certificates.md specifies it."""
