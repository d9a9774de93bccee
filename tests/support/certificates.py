"""Certificates for servers on loopback."""

import subprocess

from tests.support.tools import tool


def self_signed(folder):
    """Return a file with a new certificate for 127.0.0.1, and its key."""
    key, certificate, both = folder / "site.key", folder / "site.crt", folder / "site.pem"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=test"
    options = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run([tool("openssl"), *request.split(), *options], check=True, capture_output=True)
    both.write_text(certificate.read_text() + key.read_text())
    return both
