"""Running the checks, and the certificate that records them."""
