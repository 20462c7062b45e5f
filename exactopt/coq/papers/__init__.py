"""The papers' rules, as steps of Coq's checker."""
