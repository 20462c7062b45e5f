"""Rules of released formats that no new proof uses. They are loaded only to check old certificates."""
