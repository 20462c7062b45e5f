"""From a finished search to a certificate: its claim and its steps."""
