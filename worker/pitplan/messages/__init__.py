"""What goes over the wire: models, codecs and vendor feeds. No I/O."""
