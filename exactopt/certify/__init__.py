"""From a float search's tree to a certificate, repairing exactly what floats got wrong."""
