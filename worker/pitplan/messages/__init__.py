"""What goes over the wire and into the catalogue: models, codecs and vendor feeds. No I/O."""
