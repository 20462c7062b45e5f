"""The rectangular method: boxes, secants and range reduction (Illés; Falk and Soland; Phillips and Rosen)."""
