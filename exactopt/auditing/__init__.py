"""Judging someone else's answer. docs/audit.md says what each finding means."""

from exactopt.auditing.claims import audit
from exactopt.auditing.finding import Finding
from exactopt.auditing.published import audit_published

__all__ = ["Finding", "audit", "audit_published"]
