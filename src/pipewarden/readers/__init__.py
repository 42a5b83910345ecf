"""Files to `network` objects. All encodings, units and spellings end here."""
