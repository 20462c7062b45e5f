"""From a certificate to a Coq theorem. Nothing here is trusted but the Coq sources in library/, which Coq checks."""
